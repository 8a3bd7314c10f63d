"""A trial as a page shows it: the whole in a few figures, and each participant against an issued version."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from istmo_desk.closing.trial import TrialRun
from istmo_exact.calendar import add_months
from istmo_exact.quantities import fixed
from istmo_gateway.portal.grid import Paging, paged, searched
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_language.common import in_full
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import MonthSettled, settled
from istmo_market.settlement.versions import Lines, pool_cents

PARTICIPANTS_SHOWN = 25


class Pair(NamedTuple):
    """In cents. There is nothing before where there is no version to compare with."""

    title: object
    now: int
    before: int | None

    @property
    def difference(self) -> int:
        return self.now - (self.before or 0)


class Party(NamedTuple):
    net: Pair
    name: str
    lines: list[Pair]
    apart: list[Pair]
    """Those that are paid outside the pool."""
    is_unusual: bool
    bar: int
    """Its difference, in hundredths of the largest."""


class Comparison(NamedTuple):
    against: str
    """`version`, `month`, or blank."""
    choices: dict[str, str]
    figures: list[tuple[str, Decimal | int, Decimal | int | None, str]]
    parties: list[Party]
    paging: Paging
    changed: int


def compared(visit: Visit, trial: TrialRun) -> Comparison:
    """Against the month's last version if it has one, unless the month before is asked for. Largest change first."""
    assert trial.draft
    state, query, earlier = visit.state, visit.request.query_params, add_months(trial.month, -1)
    sides: dict[str, tuple[str, Lines, MonthSettled]] = {}
    if trial.last_version is not None and trial.is_new:
        last = settled(state, trial.month)
        sides["version"] = (_("Version {number}", number=last.version), trial.last_version, last)
    if trial.month_before is not None:
        sides["month"] = (str(in_full(earlier)).capitalize(), trial.month_before, settled(state, earlier))
    against = query["against"] if query.get("against") in sides else next(iter(sides), "")
    now, before = trial.draft.lines, sides[against][1] if against else None
    names = {who: row.name for who, row in PARTICIPANTS.index(state).items()}
    nets = [
        Pair(who, pool_cents(now.get(who, {})), None if before is None else pool_cents(before.get(who, {})))
        for who in sorted({*now, *(before or ())})
    ]
    nets.sort(key=lambda net: -abs(net.difference))
    largest = max((abs(net.difference) for net in nets), default=0) or 1
    unusual = {one.subject for one in trial.findings if one.check == "unusual_lines" and against == "month"}

    def party(net: Pair) -> Party:
        who = str(net.title)
        new, old = now.get(who, {}), (before or {}).get(who, {})
        inside, apart = (
            [
                Pair(concept.title, new.get(key, 0), None if before is None else old.get(key, 0))
                for key, concept in CONCEPTS.items()
                if bool(concept.closes_with) is in_pool and (key in new or key in old)
            ]
            for in_pool in (True, False)
        )
        return Party(net, names.get(who, ""), inside, apart, who in unusual, 100 * net.difference // largest)

    wanted = [net for net in nets if net.title == query.get("participant")] or nets
    found = searched(visit, wanted, lambda net: f"{net.title} {names.get(str(net.title), '')}")
    some, paging = paged(visit, found, PARTICIPANTS_SHOWN)
    titles = [
        (_("DTE"), ""),
        (_("Owed by debtors"), "USD"),
        (_("Mean price"), "USD/MWh"),
        (_("Highest price"), "USD/MWh"),
    ]
    were = _figures(*sides[against][1:]) if against else [None] * len(titles)
    figures = [
        (title, value, was, unit)
        for (title, unit), value, was in zip(titles, _figures(now, trial.draft.closing), were, strict=True)
    ]
    choices = {name: side[0] for name, side in sides.items()}
    return Comparison(against, choices, figures, list(map(party, some)), paging, sum(n.difference != 0 for n in nets))


def _figures(lines: Lines, closing: MonthSettled) -> Sequence[Decimal | int]:
    prices, owed = closing.price_e4.tolist(), -sum(min(pool_cents(own), 0) for own in lines.values())
    return [len(lines), fixed(owed, 2), round(fixed(sum(prices), 4) / len(prices), 2), round(fixed(max(prices), 4), 2)]
