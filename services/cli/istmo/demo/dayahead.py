"""The demo's chapter on the day ahead and the contracts market."""

from istmo.demo.stage import Step

STEPS: list[Step] = []
