"""What stops a month. A service refuses at the first cause, so the common ones are looked for side by side."""

from collections.abc import Iterator, Sequence

import numpy as np

from istmo_desk.closing.findings import Check, Finding, cited, stop
from istmo_eventlog.messages import Refusal, Refused
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import first_day, hour_spans
from istmo_language.phrases import Phrase
from istmo_market.contracts.market_parameters import RELIABILITY_RESERVE
from istmo_market.declaring.parameters import missing
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import FAILURE_COSTS, FAILURE_PRICING
from istmo_market.dispatch_price.unaccounted import unaccounted
from istmo_market.offers.exchange import AUCTION_OFFERS, OffersMatched, running
from istmo_settlement.decide.issuing import too_late
from istmo_settlement.rules.exchange_energy import month_price_e4

_LISTED_UNDER: dict[str, tuple[Check, ...]] = {
    "declaring.no_parameter": ("parameters",),
    "metered.uncovered": ("readings",),
    "metered.no_readings": ("readings",),
    "unaccounted.stops": ("dates", "declarations"),
    "settlement.no_offer_fuel_price": ("fuel_prices",),
    "issuing.past_due": ("calendar",),
}
"""By the code of a refusal, the checks that list its every case."""


def stops(state: State, month: str, refusals: Sequence[Refused]) -> list[Finding]:
    """Of a month that the services refused."""
    energy = MonthEnergy(state, month)
    found = [*_parameters(energy), *_readings(energy), *_fuel_prices(energy), *_border(energy)]
    found += [stop(one.check, one.subject, one.reason) for one in unaccounted(energy)]
    found += past_due(state, month, None)
    for refusal in refusals:
        checks = _LISTED_UNDER.get(refusal.code, ("rules",))
        own = stop(checks[0], month, cited(refusal.reason, refusal.article))
        if own not in found and (refusal.code not in _LISTED_UNDER or all(one.check not in checks for one in found)):
            found.append(own)
    return found


def beyond(refusals: Sequence[Refused], findings: Sequence[Finding]) -> list[Finding]:
    """Those that the refusals do not already tell of."""
    checks = {check for refusal in refusals for check in _LISTED_UNDER.get(refusal.code, ())}
    told = [cited(refusal.reason, refusal.article) for refusal in refusals]
    return [one for one in findings if one.level == "warns" or (one.check not in checks and one.detail not in told)]


def past_due(state: State, month: str, nets_cents: dict[str, int] | None) -> list[Finding]:
    refusal = too_late(state, month, nets_cents)
    return [_refused("calendar", month, refusal)] if refusal else []


def _refused(check: Check, subject: str, refusal: Refusal) -> Finding:
    return stop(check, subject, cited(refusal.reason, refusal.article))


def _parameters(energy: MonthEnergy) -> Iterator[Finding]:
    """A value never lapses, so each is asked for on the first day that needs it."""
    state = energy.state
    failing = [day for day in energy.days if FAILURE_PRICING.on(state, day)][:1]
    needed = [(cost, day) for day in failing for cost in FAILURE_COSTS]
    for parameter, day in (*needed, (RELIABILITY_RESERVE, first_day(energy.month))):
        if parameter.find(state, day) is None:
            yield _refused("parameters", parameter.name, missing([parameter], day))


def _readings(energy: MonthEnergy) -> Iterator[Finding]:
    month, meters, gaps = energy.month, list(energy.meters), energy.metered.uncovered
    if (energy.metered.sources == MISSING).all():
        yield _refused("readings", month, Refusal("metered.no_readings", "RC 14.2.1.1", month=month))
    spans: dict[bytes, Phrase] = {}
    for at in np.flatnonzero(gaps.any(axis=1)):
        if (key := gaps[at].tobytes()) not in spans:  # thousands of meters may lack the same hours
            spans[key] = hour_spans(month, np.flatnonzero(gaps[at]).tolist())
        named = Phrase("metered.meter_in", meter=meters[at], hours=spans[key])
        yield _refused("readings", meters[at], Refusal("metered.uncovered", "RC 14.3.1.1", meters=named))


def _fuel_prices(energy: MonthEnergy) -> Iterator[Finding]:
    state = energy.state
    for auction in running(state, energy.days[0], energy.days[-1]):
        matched = state.latest(OffersMatched, auction.auction)
        for offer in AUCTION_OFFERS.rows(state, auction.auction):
            try:
                if matched and offer.offer in matched.accepted_wh:
                    month_price_e4(energy, offer)
            except Refusal as refusal:
                yield _refused("fuel_prices", offer.fuel or "", refusal)


def _border(energy: MonthEnergy) -> Iterator[Finding]:
    for day in energy.days:
        try:
            list(energy.border.scheduled(day))
        except Refusal as refusal:
            yield _refused("rules", energy.month, refusal)
