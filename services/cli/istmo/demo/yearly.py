"""The demo's chapter on the yearly cycle."""

from istmo.demo.stage import Step

STEPS: list[Step] = []
