"""The demo's chapter on claims, payments and guarantees."""

from istmo.demo.stage import Step

STEPS: list[Step] = []
