"""What the calendar asks of the reader: tomorrow's declarations, months to issue, payments and guarantees."""

import datetime as dt
from collections.abc import Iterator

from istmo_collections.reports.accounts import balances
from istmo_desk.inbox.item import Reader, Waiting
from istmo_desk.stale import Stale, stale_months
from istmo_eventlog.envelope import service_of
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, hours_of, month_of
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.reports.standing import cover, standings
from istmo_guarantees.rules.cover import Cover, held
from istmo_guarantees.state import notified_years
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import PAYMENTS
from istmo_market.contracts.registry import unit_register
from istmo_market.guarantees.amounts import (
    ADOPTED_REVIEWS,
    EXPIRY_WARNING,
    OBJECTION_ANSWERS,
    OBJECTION_DECISIONS,
    OBJECTIONS,
    POSTING_DAYS,
)
from istmo_market.guarantees.instruments import INSTRUMENTS
from istmo_market.metering.readings import months_with_readings
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_market.offers.proposals import DECLARATION_NOTICES
from istmo_market.settlement.versions import VERSIONS

UNITS_NAMED = 8


def declarations(reader: Reader) -> Iterator[Waiting]:
    """The units with an hour of tomorrow in neither table, nor in a proposal that waits."""
    if not reader.day:
        return
    state, day = reader.state, reader.day + DAY
    serving = (unit for unit in unit_register(state).all_on(day).values() if unit.holds_on(day))
    if not (names := [unit.unit for unit in serving if reader.minds(unit.participant)]):
        return
    tables = (EXPECTED_DECLARATIONS, DECLARATIONS)
    ahead, real = (table.hourly(state, month_of(day), names).given[:, hours_of(day)] for table in tables)
    sent = (one for one in DECLARATION_NOTICES.open(state) if one.table in tables)
    proposed = {one.id for one in sent if any(row.date == day for row in one.rows)}
    whole = [hours.all() for hours in ahead | real]
    if missing := [name for name, is_whole in zip(names, whole, strict=True) if not (is_whole or name in proposed)]:
        detail = Phrase("Not declared: {units}.", units=missing)
        if len(missing) > UNITS_NAMED:
            some, more = missing[: UNITS_NAMED - 2], len(missing) - UNITS_NAMED + 2
            detail = Phrase("Not declared: {units} and {more} more units.", units=some, more=more)
        yield reader.item(
            "declaration",
            "declare",
            str(day),
            Phrase("Availability and cost for {day:long}", day=day),
            reader.day,
            detail=detail,
            article="RC 9.5.2.1",
            table=EXPECTED_DECLARATIONS.name,
            row={"date": str(day)},
        )


def _stale(state: State) -> list[Stale]:
    """Trying a month takes seconds, so one that was found sound is tried again only after a change that bears on it."""
    kept = state.memo.setdefault(_stale, {})
    cut, found = kept.get((), (None, []))
    if cut is None or any(seq > state.cut.get(stream, 0) for stream, seq in cut.items()):
        found = stale_months(state)
    elif any(state.cut[stream] != cut.get(stream) for stream in state.cut if service_of(stream) != "guarantees"):
        doubted = {one.month for one in found}
        sound = state.fold(VERSIONS).keys() - doubted
        found = sorted([*stale_months(state, doubted), *stale_months(state, sound, since=cut)])
    kept[()] = (state.cut, found)
    return found


def months(reader: Reader) -> Iterator[Waiting]:
    """Those that have ended since the last one issued and have readings, and those that are stale."""
    if reader.role != "operator":
        return
    state, issued = reader.state, sorted(reader.state.fold(VERSIONS))
    for month in months_with_readings(state) if reader.day else ():
        if reader.day and max(issued, default="") < month < month_of(reader.day):
            title = Phrase("Statements of {month:long}", month=month)
            detail = Phrase("The month has ended, and they are not issued.")
            yield reader.item("month", "issue", month, title, None, detail=detail, article="RC 14.6.1.1")
    for month, is_certain in _stale(state):
        detail = (
            Phrase("Something changed after they were issued, and settling again gives another result.")
            if is_certain
            else Phrase("Something changed after they were issued. A trial tells whether it bears on them.")
        )
        title = Phrase("Statements of {month:long}", month=month)
        yield reader.item("month", "reissue", month, title, None, detail=detail, article="RC 14.8.1.4")


def payments(reader: Reader) -> Iterator[Waiting]:
    """A debtor has its debt from the day of the note, and the operator from the day that it falls due."""
    if not (reader.day and reader.role in ("operator", "participant")):
        return
    for row in balances(reader.state, str(reader.day)):
        is_due = bool(row.due and row.due <= reader.day)
        if (owed := row.to_pay + row.refill) and (row.participant == reader.participant or _collects(reader, is_due)):
            key = {"participant": row.participant, "month": row.month}
            refill = Phrase("{usd:,} USD of it refills the guarantee that was drawn.", usd=row.refill)
            yield reader.item(
                "payment",
                "pay" if reader.participant else "collect",
                f"{row.month}/{row.participant}",
                Phrase("Debt of {participant} for {month:long}", **key),
                row.due,
                detail=refill if row.refill else "",
                amount=owed,
                article="RC 14.9.1.4",
                table="" if reader.participant else PAYMENTS.name,
                row=key,
            )


def _collects(reader: Reader, is_due: bool) -> bool:
    return reader.role == "operator" and is_due


def guarantees(reader: Reader) -> Iterator[Waiting]:
    """What a draw took is among the payments. The operator has a shortfall from its last day."""
    if not (reader.day and reader.role in ("operator", "participant")):
        return
    rows = [row for row in cover(reader.state, str(reader.day)) if reader.minds(row.participant)]
    for row in rows:
        is_due = bool(row.post_by and row.post_by <= reader.day)
        if row.required > row.posted and (reader.participant or _collects(reader, is_due)):
            key = {"participant": row.participant, "market": row.market}
            yield reader.item(
                "guarantee",
                "post" if reader.participant else "collect",
                f"{row.year}/{row.participant}/{row.market}",
                Phrase("Guarantee of {participant} for {year} ({market:name})", year=row.year, **key),
                row.post_by,
                detail=Phrase("{required:,} USD is required, and {posted:,} is posted.", **vars(row)),
                amount=row.required - row.posted,
                article="MGP.9.4",
                table="" if reader.participant else INSTRUMENTS.name,
                row=key,
            )
    if reader.participant:
        yield from _renewals(reader, reader.day, rows)


def _renewals(reader: Reader, day: dt.date, rows: list[Cover]) -> Iterator[Waiting]:
    """An instrument that ends soon, unless what is posted for the day after is enough or is already asked for."""
    state, by_year = reader.state, {(row.market, row.year): row for row in rows}
    for row in (row for row in rows if row.year == str(day.year)):
        holder = (row.participant, row.market)
        for one in held(state, day)[holder]:
            if not one.to or one.to >= day + int(EXPIRY_WARNING.on(state, day)) * DAY:
                continue
            after = one.to + DAY
            is_asked = after.year > day.year and (row.market, str(after.year)) in by_year
            if not is_asked and sum(other.amount for other in held(state, after)[holder]) < row.required:
                yield reader.item(
                    "guarantee",
                    "renew",
                    one.instrument,
                    Phrase("Instrument {instrument}", instrument=one.instrument),
                    after - POSTING_DAYS * DAY,
                    detail=Phrase("It ends on {day:long}, and the guarantee would fall short.", day=one.to),
                    amount=fixed(cents(one.amount), 2),
                    article="MGP.8.2",
                )


def objections_and_reviews(reader: Reader) -> Iterator[Waiting]:
    """Of this year's and later guarantees."""
    state = reader.state
    for year in notified_years(state) if reader.role in ("operator", "regulator") else ():
        for row in standings(state, year) if not reader.day or int(year) >= reader.day.year else ():
            key, id_ = {"year": year, "participant": row.participant}, f"{year}/{row.participant}"
            if (reader.role, row.objection) in (("operator", "made"), ("regulator", "referred")):
                is_first = reader.role == "operator"
                yield reader.item(
                    "guarantee",
                    "answer" if is_first else "decide",
                    id_,
                    Phrase("Objection of {participant} to its guarantee for {year}", **key),
                    None,
                    detail=OBJECTIONS.index(state, year)[year, row.participant].reason,
                    article="MGP.6",
                    sent_by=row.participant,
                    table=(OBJECTION_ANSWERS if is_first else OBJECTION_DECISIONS).name,
                    row=key,
                )
            if reader.role == "operator" and row.review:
                yield reader.item(
                    "guarantee",
                    "adopt",
                    id_,
                    Phrase("Review of the guarantee of {participant} for {year}", **key),
                    None,
                    detail=Phrase(
                        "It would go from {before:,} to {after:,} USD.",
                        before=row.local + row.mer,
                        after=(row.review_local or 0) + (row.review_mer or 0),
                    ),
                    article=row.review,
                    table=ADOPTED_REVIEWS.name,
                    row=key | ({"date": str(reader.day)} if reader.day else {}),
                )
