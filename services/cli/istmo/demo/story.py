"""Plays the chapters' steps in order of date."""

from collections.abc import Iterator

from istmo.demo import dayahead, money, months, regional, yearly
from istmo.demo.stage import LAST_DAY, Stage, Step
from istmo.sample.world import World
from istmo_desk.clock import is_demo
from istmo_desk.market import Market
from istmo_eventlog.messages import Refusal
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import today

STEPS = sorted(
    (step for chapter in (months, yearly, dayahead, regional, money) for step in chapter.STEPS),
    key=lambda step: step.day,
)


def play(market: Market) -> Iterator[Step]:
    """Yields each step once it is done. A demo that was cut short goes on from the market's clock."""
    state = market.state()
    if any(state.cut.values()) and not is_demo(state):
        raise Refusal(Phrase("this log holds another market; give the demo its own with --log"))
    stage, clock = Stage(market, World()), today(state)
    for step in STEPS:
        if clock is None or step.day > clock:
            if step.day - DAY != clock:
                clock = step.day - DAY
                stage.advance(clock)
            step.run(stage)
            yield step
    if clock is None or clock < LAST_DAY:
        stage.advance(LAST_DAY)
