"""Contracts: their list, and each with its terms, its coming hours, its changes and its notices."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby

from starlette.responses import Response

from istmo_exact.calendar import DAY, hours_of, month_of
from istmo_exact.quantities import fixed, shortest
from istmo_gateway.portal import terms
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, paged, searched
from istmo_gateway.portal.pages.proposals import listed
from istmo_gateway.portal.reporting import running_day
from istmo_gateway.portal.turns import Item
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES, ContractStatusChanged
from istmo_market.contracts.contract_terms import Agreement, agreements
from istmo_market.contracts.contracts import CONTRACT_HOURS, Contract

pages = Pages()

DAYS_SHOWN, NOTICES_SHOWN = 31, 10


def current(visit: Visit, agreement: Agreement) -> list[Contract]:
    """A row for each buyer: today's, or else the first to come, or else the last."""
    day, runs = running_day(visit), list(agreement.terms(visit.state)) or list(agreement.contracts)
    coming = {run.buyer: run for run in reversed(runs) if (run.to or day) >= day}
    return sorted((coming or {run.buyer: run for run in runs}).values(), key=lambda run: run.buyer)


def may_change(visit: Visit, agreement: Agreement) -> bool:
    return not visit.at and (visit.caller.role == "operator" or visit.caller.participant in agreement.parties)


def _term(visit: Visit, agreement: Agreement) -> tuple[dt.date | None, dt.date | None]:
    runs = list(agreement.terms(visit.state)) or agreement.contracts
    first, last = min(run.from_ or dt.date.min for run in runs), max(run.to or dt.date.max for run in runs)
    return None if first == dt.date.min else first, None if last == dt.date.max else last


def _provisional(visit: Visit) -> set[str]:
    last = {event.contract: event.provisional for event in visit.state.events(ContractStatusChanged)}
    return {name for name, is_provisional in last.items() if is_provisional}


def _badge(visit: Visit, agreement: Agreement, provisional: set[str]) -> Badge:
    state, day, row = visit.state, running_day(visit), agreement.contracts[0]
    if not (runs := list(agreement.terms(state, day))):
        return Badge(_("Ended"), "plain")
    if row.contract in provisional:
        return Badge(_("Provisional"), "warn")
    if not any(run.holds_on(day) for run in runs):
        return Badge(_("Not begun"), "plain")
    orders = (order for order in CONTRACT_SUSPENSIONS.rows(state) if order.participant == row.seller)
    if any(order.from_ <= day <= (order.to or day) for order in orders):
        return Badge(_("Suspended"), "bad")
    return Badge(_("In force"), "good")


def _sells(rows: Sequence[Contract]) -> str:
    return _("{seller} sells to {buyers}", seller=rows[0].seller, buyers=sorted({row.buyer for row in rows}))


def _item(visit: Visit, name: str, agreement: Agreement, provisional: set[str]) -> Item:
    row = current(visit, agreement)[0]
    energy = terms.value_of(row, "energy_value") or terms.value_of(row, "energy_rule")
    facts = [terms.value_of(row, "capacity_mw"), energy, terms.value_of(row, "energy_price")]
    detail = " · ".join(filter(None, [*facts, terms.day_span(*_term(visit, agreement))]))
    href = visit.url("/contract", contract=name)
    return Item(f"{name} · {_sells(agreement.contracts)}", href, detail, _badge(visit, agreement, provisional))


@pages.page("/contracts")
def contracts(visit: TheVisit, everyone: bool = False) -> Response:
    """A participant's own come first, and the rest of the book on asking (RC 15.1.1.2 d)."""
    who = None if everyone else visit.caller.participant
    book = [(name, one) for name, one in agreements(visit.state).items() if not who or who in one.parties]
    some, paging = paged(visit, searched(visit, book, lambda pair: " ".join([pair[0], *pair[1].parties])))
    waiting = (one for one in CONTRACT_NOTICES.open(visit.state) if visit.permissions.sees_proposal(one.notice))
    provisional = _provisional(visit)
    return visit.show(
        "contracts",
        items=[_item(visit, name, agreement, provisional) for name, agreement in some],
        paging=paging,
        waiting=[listed(visit, one) for one in waiting],
        everyone=everyone,
    )


@pages.page("/contract")
def contract(visit: TheVisit, contract: str) -> Response:
    state, sees = visit.state, visit.permissions.sees_proposal
    agreement = agreements(state).get(contract)
    notices = [one for one in CONTRACT_NOTICES.all(state, contract)[::-1] if sees(one.notice)] if contract else []
    if not (agreement or notices):
        raise Declined(404, Phrase("There is no such contract."))
    some, paging = paged(visit, notices, NOTICES_SHOWN)
    waiting = (one for one in CONTRACT_NOTICES.open(state, contract) if sees(one.notice))
    shared = {"name": contract, "notices": [listed(visit, one) for one in some], "paging": paging}
    if agreement is None:
        return visit.show("contract", agreement=None, badge=Badge(_("Not authorised"), "plain"), **shared)
    rows, (first, last) = current(visit, agreement), _term(visit, agreement)
    is_open = any(agreement.terms(state, running_day(visit)))
    return visit.show(
        "contract",
        agreement=agreement,
        badge=_badge(visit, agreement, _provisional(visit)),
        sells=_sells(agreement.contracts),
        waiting=[listed(visit, one) for one in waiting],
        cards=[terms.grouped(row.model_copy(update={} if rows[1:] else {"from_": first, "to": last})) for row in rows],
        changes=list(_changes(agreement)),
        hours=_coming_hours(visit, contract, agreement),
        may_change=may_change(visit, agreement),
        is_open=is_open,
        **shared,
    )


def _changes(agreement: Agreement) -> Iterator[tuple[str, list[terms.Line]]]:
    """Each amendment against the terms that it found."""
    for at, amendment in enumerate(agreement.contract_amendments):
        row = next((row for row in agreement.contracts if amendment.buyer in (None, row.buyer)), None)
        for earlier in agreement.contract_amendments[:at]:
            row = row and row.model_copy(update=earlier.terms if earlier.buyer in (None, row.buyer) else {})
        yield _("Amendment"), list(terms.lines(amendment, row))
    yield from ((_("Termination"), list(terms.lines(row, None))) for row in agreement.contract_terminations)
    for period in agreement.contract_periods:
        yield _("Terms for a period"), list(terms.lines(period, None, rule=agreement.contracts[0].energy_rule))


def _coming_hours(visit: Visit, name: str, agreement: Agreement) -> list[tuple[str, str, Decimal]]:
    """Runs of days with the same schedule: their days, their MWh an hour, and their MWh in all."""
    state, today = visit.state, running_day(visit)
    runs = [run for run in agreement.terms(state, today) if run.energy_rule == "schedule"]
    if not runs:
        return []
    start = max(today, min(run.from_ or today for run in runs))
    days = [day for at in range(DAYS_SHOWN) if any(run.holds_on(day := start + at * DAY) for run in runs)]
    months = {month: CONTRACT_HOURS.hourly(state, month, [name]) for month in set(map(month_of, days))}

    def schedule(day: dt.date) -> list[int] | None:
        hourly, span = months[month_of(day)], hours_of(day)
        return (hourly["mwh"][0, span] * hourly.given[0, span]).tolist() if hourly.given[0, span].any() else None

    rows = []
    for wh, alike in ((wh, list(alike)) for wh, alike in groupby(days, schedule)):
        values = (min(wh), max(wh), sum(wh) * len(alike)) if wh else (0, 0, 0)
        least, most, whole = (shortest(fixed(value, 6)) for value in values)
        each = _("{value} MWh an hour", value=f"{least:,f}" if least == most else f"{least:,f} – {most:,f}")
        rows.append((terms.day_span(alike[0], alike[-1]), each if wh else _("not scheduled"), whole))
    return rows
