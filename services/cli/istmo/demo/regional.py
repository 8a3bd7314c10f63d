"""The demo's chapter on the regional market and the exchange."""

from istmo.demo.stage import Step

STEPS: list[Step] = []
