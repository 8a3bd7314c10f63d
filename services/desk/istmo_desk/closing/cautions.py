"""What deserves a look before a month is issued, and does not stop it."""

import datetime as dt
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from istmo_desk.clock import no_calendar
from istmo_desk.closing.findings import Finding, cited, warning
from istmo_desk.implausible import doubts, told
from istmo_desk.proposals import waiting
from istmo_desk.stale import stale_months
from istmo_eventlog.messages import Flagged
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day, hour_spans, last_day
from istmo_exact.quantities import fixed, share
from istmo_language.phrases import Phrase
from istmo_market.collections.banking import closed_dates
from istmo_market.collections.payments import CALENDAR, REFERENCE_RATE
from istmo_market.contracts.registry import today
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.metering.meters import SOURCES
from istmo_market.settlement.claims import AwardOffered, ClaimReferred, open_claims
from istmo_market.settlement.oversight import UNUSUAL_LINE
from istmo_market.settlement.statements import MonthSettled
from istmo_market.settlement.versions import VERSIONS, Lines
from istmo_settlement.rules.carried import CARRIED, is_payable

SMALL_CENTS = 1000_00
SMALL_PART = 20
"""A line's change is passed over if it is under that many cents, or under one such part of the earlier statement."""


def of_inputs(energy: MonthEnergy) -> Iterator[Finding]:
    month, meters, sources = energy.month, list(energy.meters), energy.metered.sources
    for doubt in doubts(energy.state, month):
        yield warning(doubt.check, doubt.meter or month, told(month, doubt))
    for at in np.flatnonzero((sources > 0).any(axis=1)):
        substituted = np.flatnonzero(sources[at] > 0)
        used = [SOURCES[rank] for rank in sorted(set(sources[at, substituted].tolist()))]
        hours = hour_spans(month, substituted.tolist(), 2)
        text = Phrase(
            "meter {meter} is settled on {sources:name} in {hours}", meter=meters[at], sources=used, hours=hours
        )
        yield warning("substitutions", meters[at], cited(text, "RC 14.3.1.1"))
    for unit, silent in zip(energy.units, energy.units_in_service & ~energy.declared.given, strict=True):
        if energy.units[unit].technology == "solar":  # which need not declare its nights
            silent = silent & ~energy.declared.given[energy.unit_row[unit]].reshape(-1, 24).any(axis=1).repeat(24)
        if silent.any():
            hours = hour_spans(month, np.flatnonzero(silent).tolist(), 2)
            text = Phrase(
                "unit {unit} has no declaration in {hours}, and counts as unavailable", unit=unit, hours=hours
            )
            yield warning("declarations", unit, text)


def of_prices(energy: MonthEnergy, closing: MonthSettled) -> Iterator[Finding]:
    """A shortage of reserve can do it too (RC 9.5.1.5), but a slip in availability does it more often."""
    is_failure = np.array([name.startswith("failure_") and name not in energy.units for name in closing.set_by])
    if hours := np.flatnonzero(is_failure & (energy.system["rationing_mw"] == 0)).tolist():
        text = Phrase(
            "a failure unit sets the price, up to {price:,} USD/MWh, with no rationing in {hours}",
            price=fixed(int(closing.price_e4[hours].max()), 4),
            hours=hour_spans(energy.month, hours, 3),
        )
        yield warning("failure_prices", energy.month, text)


def of_lines(state: State, month: str, lines: Lines, earlier: str, before: Lines) -> Iterator[Finding]:
    """The largest change first. One who had no statement in the earlier month has nothing to be compared with."""
    limit, far = share(UNUSUAL_LINE.on(state, first_day(month))), []
    for who, old in before.items():
        new, least = lines.get(who, {}), max(sum(map(abs, old.values())) // SMALL_PART, SMALL_CENTS)
        for concept in (old.keys() | new.keys()) - CARRIED:
            was, now = old.get(concept, 0), new.get(concept, 0)
            if abs(now - was) >= least and abs(now - was) > abs(was) * limit:
                far.append((-abs(now - was), who, concept, was, now))
    for _, who, concept, was, now in sorted(far):
        text = Phrase(
            "{participant}, {concept:name}: {amount:,} USD, against {before:,} in {earlier}",
            participant=who,
            concept=concept,
            amount=fixed(now, 2),
            before=fixed(was, 2),
            earlier=earlier,
        )
        yield warning("unusual_lines", who, text)


def of_calendar(state: State, month: str) -> Iterator[Finding]:
    dates = CALENDAR.index(state).get(month)
    if dates is None:
        yield warning("calendar", month, no_calendar(month))
    elif is_payable(state, month):
        yield from (warning("calendar", month, reason) for reason in closed_dates(state, dates))


def not_collected(month: str, version: int) -> Finding:
    text = Phrase(
        "version {version} comes after the due date, so it is not collected: its difference from what was billed goes "
        "on the next statement, as an adjustment",
        version=version,
    )
    return warning("calendar", month, cited(text, "RC 14.8.1.4"))


def of_other_months(state: State, month: str) -> Iterator[Finding]:
    for earlier, is_certain in stale_months(state, [one for one in state.fold(VERSIONS) if one < month]):
        if is_certain:
            text = Phrase("{month} was issued on other inputs; `istmo settle {month}` issues it again", month=earlier)
        else:
            text = Phrase("{month} may be stale; `istmo settle {month} --check` tells", month=earlier)
        yield warning("stale", earlier, text)
    yield from _open_claims(state)
    yield from _open_proposals(state, month)
    yield from _unpriced_interest(state)


def _open_claims(state: State) -> Iterator[Finding]:
    for filed, step, *_ in open_claims(state):
        claim = Phrase("claim {claim} of {participant} on {month}", **filed.model_dump())
        if isinstance(step, ClaimReferred):
            text = Phrase("{claim} is before the regulator", claim=claim)
        elif isinstance(step, AwardOffered):
            text = Phrase(
                "{claim} has an offer, which the claimant may accept by {due}", claim=claim, due=step.reply_by
            )
        else:
            text = Phrase("{claim} awaits an answer, due on {due}", claim=claim, due=filed.answer_by)
        yield warning("claims", filed.participant, cited(text, "RC 14.8.1.3"))


def _open_proposals(state: State, month: str) -> Iterator[Finding]:
    for one in waiting(state):
        if one.days[0] <= last_day(month) and first_day(month) <= one.days[1]:
            text = Phrase("proposal {name} awaits an answer, and is left out until it is authorised", name=one.name)
            yield warning("proposals", one.id, cited(text, one.forum.article))


def _unpriced_interest(state: State) -> Iterator[Finding]:
    """The books flag the first day of a debt that has no rate. It matters for as long as that day has none."""
    for place in state.places(Flagged, "arrears"):
        if unquote(place.subject).startswith("/arrears/interest "):
            flag = state.entry(place).message()
            assert isinstance(flag, Flagged)
            day = flag.reason.values.get("day") if isinstance(flag.reason, Phrase) else today(state)
            if isinstance(day, dt.date) and REFERENCE_RATE.find(state, day) is None:
                text = Phrase("{what} is left out, since {reason}", what=flag.what, reason=flag.reason)
                yield warning("parameters", REFERENCE_RATE.name, cited(text, flag.article))
