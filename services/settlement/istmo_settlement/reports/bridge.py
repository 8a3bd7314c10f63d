"""Why a participant's result is not last month's: steps from one to the other, which add up to the cent.

Energy is valued at the earlier month's mean price: that gives the steps of volume and contracts. Whatever else the spot
line moved by is price. Each other line is a step of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, get_args

from istmo_exact.apportion import round_to_total
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_language.phrases import Phrase, Wording
from istmo_market.dispatch_price.setters import setter_name
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import Bridge, Driver, Explanation, Group, Jump, LineCause
from istmo_settlement.state import MarketMonth

NAMED = 3
"""How many drivers and hours a step names."""
STANDS_OUT = 10
"""An hour is named if it moved so many times the average hour's part of a step."""

HOURS = 730
"""In an average month."""

_SPOT = ("price", "volume", "contracts")
_GROUPS: dict[str, Group] = {"price": "price", "volume": "volume", "contracts": "contracts"}
_GROUPS |= {"spot": "contracts", "exchange": "contracts", "adjustment": "other", "interest": "other"}


class Side(NamedTuple):
    """A participant's month. With no statement it has no lines."""

    month: MarketMonth
    version: int
    lines: Sequence[Explanation]


class Weights:
    """One month's part of a step, in dollars: by what drove it, and by hour."""

    def __init__(self) -> None:
        self.drivers, self.hours = defaultdict[Wording, Fraction](Fraction), defaultdict[Wording, Fraction](Fraction)

    @property
    def usd(self) -> Fraction:
        return Fraction(sum(self.drivers.values()))


def bridge(who: str, before: Side, after: Side) -> Bridge:
    mean_e4 = Fraction(sum(before.month.price_e4), len(before.month.price_e4))
    old, new = (dict(_weights(who, side, mean_e4)) for side in (before, after))
    was, now = ({line.concept: int(line.amount * 100) for line in side.lines} for side in (before, after))
    cents = {name: now.get(name, 0) - was.get(name, 0) for name, concept in CONCEPTS.items() if concept.closes_with}
    exact = {name: (new[name].usd - old[name].usd) * 100 for name in ("volume", "contracts", "spot")}
    cents |= round_to_total(exact | {"price": cents["spot"] - sum(exact.values(), Fraction())}, cents["spot"])
    titles = _titles(who, before.month, after.month)
    steps = [
        _jump(name, titles.get(name) or CONCEPTS[name].title, cents[name], old[name], new[name])
        for name in (*_SPOT, *CONCEPTS)
        if cents.get(name)
    ]
    nets = (sum(c for name, c in lines.items() if CONCEPTS[name].closes_with) for lines in (was, now))
    return Bridge(
        participant=who,
        against=before.month.name,
        against_version=before.version,
        month=after.month.name,
        version=after.version,
        before=fixed(next(nets), 2),
        after=fixed(next(nets), 2),
        steps=tuple(sorted(steps, key=lambda step: get_args(Group).index(step.group))),
    )


def _weights(who: str, side: Side, mean_e4: Fraction) -> Iterator[tuple[str, Weights]]:
    month, spot = side.month, {name: Weights() for name in _SPOT}
    if (row := month.energy.participant_row.get(who)) is not None:
        hourly = zip(
            month.hour_labels, month.position_wh[row].tolist(), month.price_e4, month.priced.set_by, strict=True
        )
        for hour, wh, price_e4, setter in hourly:
            usd = spot["price"].hours[hour] = wh * (price_e4 - mean_e4) * USD_PER_WH_E4
            spot["price"].drivers[Phrase("bridge.set_by", unit=setter_name(setter))] += usd
        for name, energies in (("volume", _metered_wh(month, who)), ("contracts", _contracted_wh(month, who))):
            spot[name].drivers |= {what: wh * mean_e4 * USD_PER_WH_E4 for what, wh in energies.items()}
    yield from spot.items()
    lines, hours = {line.concept: line for line in side.lines}, set[Wording](month.hour_labels)
    for concept in CONCEPTS:
        weights = Weights()
        for part in lines[concept].parts if concept in lines else ():
            if part.code != "terms.spot":
                for what, amount in [(_cause(c), c.amount) for c in part.causes] or [(part.title, part.amount)]:
                    weights.drivers[what] += Fraction(amount)
                for step in (step for step in part.steps if step.label in hours):
                    weights.hours[step.label] += Fraction(step.amount)
        yield concept, weights


def _cause(cause: LineCause) -> Wording:
    return Phrase("bridge.cause", title=cause.title, parts=list(filter(None, (cause.unit, cause.participant))))


def _metered_wh(month: MarketMonth, who: str) -> Counter[Wording]:
    energy, found = month.energy, Counter[Wording]()
    for at, hours, meter in energy.meter_spans:
        if meter.participant == who and not meter.shared:
            wh, is_in = int(energy.metered.wh[at, hours].sum()), meter.direction == "injection"
            what = Phrase("bridge.unit", unit=meter.unit) if is_in else Phrase("bridge.meter", meter=meter.meter)
            found[what] += wh if is_in else -wh
    row = energy.participant_row[who]
    found[Phrase("bridge.border")] = int((energy.injection_wh[row] - energy.withdrawal_wh[row]).sum()) - found.total()
    return found


def _contracted_wh(month: MarketMonth, who: str) -> Counter[Wording]:
    found = Counter[Wording]()
    for delivery in month.deliveries:
        contract = delivery.contract
        if who in (contract.buyer, contract.seller) and not month.crosses_border(delivery):
            wh = int(delivery.energy_wh.sum())
            found[Phrase("bridge.contract", contract=contract.contract)] += wh if who == contract.buyer else -wh
    found[CONCEPTS["exchange"].title] = (
        int(month.contracted_wh[month.energy.participant_row[who]].sum()) - found.total()
    )
    return found


def _titles(who: str, *months: MarketMonth) -> dict[str, Phrase]:
    def mwh(figures: Callable[[MarketMonth, str], Counter[Wording]]) -> dict[str, Decimal]:
        wh = (figures(month, who).total() if who in month.participants else 0 for month in months)
        return {name: rounded(Fraction(one, 10**6), 0) for name, one in zip(("before", "after"), wh, strict=True)}

    given, bought = mwh(_metered_wh), mwh(_contracted_wh)
    taken, sold = ({name: max(-one, Decimal()) for name, one in figures.items()} for figures in (given, bought))
    was, now = (rounded(Fraction(sum(month.price_e4), len(month.price_e4) * 10**4), 2) for month in months)
    return {
        "price": Phrase("bridge.price", before=was, after=now),
        "volume": Phrase("bridge.withdrawn", **taken) if all(taken.values()) else Phrase("bridge.volume", **given),
        "contracts": Phrase("bridge.sold", **sold) if all(sold.values()) else Phrase("bridge.contracts", **bought),
        "spot": Phrase("bridge.awards"),
    }


def _jump(name: str, title: Phrase, cents: int, old: Weights, new: Weights) -> Jump:
    moved = {what: new.drivers[what] - old.drivers[what] for what in (*new.drivers, *old.drivers)}
    usual_then, usual_now = (sum(side.hours.values()) / Fraction(HOURS) for side in (old, new))
    hours = {hour: usd - usual_then for hour, usd in new.hours.items()}
    hours |= {hour: usual_now - usd for hour, usd in old.hours.items()}
    least = Fraction(cents * STANDS_OUT, 100 * HOURS)
    return Jump(
        group=_GROUPS.get(name, "shared"),
        concept="spot" if name in _SPOT else name,
        title=title,
        amount=fixed(cents, 2),
        drivers=_largest(moved),
        hours=_largest({hour: usd for hour, usd in hours.items() if usd / least >= 1}),
    )


def _largest(amounts: Mapping[Wording, Fraction]) -> tuple[Driver, ...]:
    ranked = sorted(amounts.items(), key=lambda item: -abs(item[1]))[:NAMED]
    return tuple(Driver(what=what, amount=amount) for what, usd in ranked if (amount := rounded(usd, 2)))
