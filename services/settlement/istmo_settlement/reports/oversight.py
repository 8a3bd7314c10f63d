"""What the regulator follows: the yearly cycle's deadlines, and the quarterly regulation report (RC 5, 15.2.1.7)."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date, add_months, first_day, last_day, months_of
from istmo_exact.quantities import shortest
from istmo_language.phrases import Phrase, Wording
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.demand import consumers_in, serves_in
from istmo_market.contracts.firm_capacity import FIRM_CAPACITY
from istmo_market.contracts.forecasts import DEMAND_APPROVALS, DEMAND_REPORT
from istmo_market.contracts.obligation import OBLIGATION, OBLIGATION_RULINGS
from istmo_market.contracts.projections import PROJECTIONS
from istmo_market.contracts.registry import UNITS, today
from istmo_market.contracts.yearly_results import Approval, approved_version, issued_on, listed
from istmo_market.declaring.parameters import PARAMETER_VALUES, PARAMETERS
from istmo_market.declaring.results import Calculation, Report
from istmo_market.declaring.rows import Keyword
from istmo_market.declaring.tables import Table
from istmo_market.offers.firm_capacity import PROPOSED_FIRM_CAPACITY
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE
from istmo_market.offers.yearly_requests import YEARLY_ANSWERS, YEARLY_REQUESTS
from istmo_market.settlement.oversight import REGULATION_NOTES
from istmo_market.settlement.wholesale_costs import COST_APPROVALS, COST_FORECAST


class CycleStep(Model):
    """Where the preparation of a year stands, on the market's clock (RC 5.1.1.3, 5.2.1.3, 5.3.1.9, 5.3.1.10, 5.5.2.1).

    `due` is the last day that is on time, and is blank where the regulation sets none.
    """

    step: Wording
    article: str
    due: dt.date | None
    status: Literal["done", "pending", "overdue"]
    detail: Wording


def cycle(state: State, year: str) -> Iterator[CycleStep]:
    before, clock, months = int(year) - 1, today(state), months_of(year)

    def step(name: Phrase, article: str, due: tuple[int, int] | None, done: bool, detail: Phrase | str) -> CycleStep:
        day = dt.date(before, *due) if due else None
        late = day and clock and clock >= day
        return CycleStep(
            step=name,
            article=article,
            due=day,
            status="done" if done else "overdue" if late else "pending",
            detail=detail,
        )

    def calculated(calculation: Calculation[Any]) -> tuple[bool, Phrase | str]:
        version, day = calculation.version(state, year), issued_on(calculation, state, year)
        if not version:
            return False, Phrase("settlement.run", calculation=calculation.name, year=year)
        if day:
            return True, Phrase("settlement.version_of", version=version, day=day)
        return True, Phrase("settlement.version", version=version)

    def approved(approvals: Table[Approval]) -> tuple[bool, Phrase | str]:
        version = approved_version(approvals, state, year)
        asked = [row for row in approvals.rows(state) if row.year == year and row.version > (version or 0)]
        notes = [Phrase("settlement.version_in_force", version=version)] if version else []
        notes += [Phrase("settlement.adjust_version", version=row.version, reason=row.reason) for row in asked[-1:]]
        return bool(version), Phrase("settlement.notes", notes=notes) if notes else ""

    def awaited(names: list[str]) -> tuple[bool, Phrase | str]:
        return not names, Phrase("settlement.awaiting", names=listed(names)) if names else ""

    projected = {key for month in months for key in PROJECTIONS.keyed(state, month)}
    silent = [c.participant for m in months for c in consumers_in(state, m) if (m, c.participant) not in projected]
    firm = {key for month in months for key in FIRM_CAPACITY.keyed(state, month)}
    unrated = [u.unit for u in UNITS.rows(state) for m in months if serves_in(u, m) and (m, u.unit) not in firm]
    answers = YEARLY_ANSWERS.index(state)
    unanswered = [row.request for row in YEARLY_REQUESTS.rows(state) if row.year == year and row.request not in answers]
    yield step(Phrase("settlement.step_projections"), "RC 5.1.1.3", (10, 9), *awaited(silent))
    yield step(Phrase("settlement.step_demand_report"), "RC 5.2.1.3", (10, 31), *calculated(DEMAND_REPORT))
    yield step(Phrase("settlement.step_demand_approval"), "RC 5.2.1.3", None, *approved(DEMAND_APPROVALS))
    yield step(Phrase("settlement.step_proposed_capacity"), "RC 5.3.1.9", (11, 4), *calculated(PROPOSED_FIRM_CAPACITY))
    yield step(Phrase("settlement.step_answers"), "RC 5.3.1.9", None, *awaited(unanswered))
    yield step(Phrase("settlement.step_approved_capacity"), "RC 5.3.1.10", (11, 29), *awaited(unrated))
    yield step(Phrase("settlement.step_obligation"), "RC 6.1.1.1", None, *calculated(OBLIGATION))
    yield step(Phrase("settlement.step_reserve"), "RC 5.5.3.1", (12, 31), *calculated(LONG_TERM_RESERVE))
    yield step(Phrase("settlement.step_costs"), "RC 12.2.1.2", None, *calculated(COST_FORECAST))
    yield step(Phrase("settlement.step_cost_approval"), "RC 12.2.1.2", None, *approved(COST_APPROVALS))


class RegulationEntry(Model):
    """The regulation report of the quarter in which the month falls (RC 15.2.1.6, 15.2.1.7).

    Beside the operator's notes it lists the parameters that changed, and the exceptions that held, in that quarter.
    """

    kind: Keyword
    date: Date
    article: str | None
    participant: str | None
    text: Wording


def regulation_report(state: State, month: str) -> list[RegulationEntry]:
    months = [add_months(month, offset - (int(month[5:]) - 1) % 3) for offset in range(3)]
    first, last = first_day(months[0]), last_day(months[-1])
    found: list[tuple[str, dt.date, str | None, str | None, Phrase | str]] = [
        (n.kind, n.date, n.article, n.participant, n.text) for m in months for n in REGULATION_NOTES.rows(state, m)
    ]
    for value in PARAMETER_VALUES.rows(state):
        if value.from_ and first <= value.from_ <= last:
            parameter = PARAMETERS[value.name]
            was = parameter.find(state, value.from_ - DAY)
            now = shortest(value.value)
            if was is None:
                text = Phrase("settlement.parameter_set", name=value.name, value=now)
            else:
                text = Phrase("settlement.parameter_changed", name=value.name, value=now, was=shortest(was))
            found.append(("criterion", value.from_, parameter.article, None, text))
    for ruling in OBLIGATION_RULINGS.rows(state):
        if ruling.justified and ruling.from_ <= last and first <= ruling.to:
            text = Phrase("settlement.excused", last=ruling.to, reason=ruling.reason)
            found.append(("exception", ruling.from_, "RC 6.4.1.2", ruling.participant, text))
    for order in CONTRACT_SUSPENSIONS.rows(state):
        if order.from_ <= last and first <= (order.to or last):
            text = Phrase("settlement.contracts_suspended")
            found.append(("exception", order.from_, "RC 14.10.1.6", order.participant, text))
    kinds = ("criterion", "problem", "conflict", "exception")
    return [
        RegulationEntry(kind=kind, date=day, article=article, participant=who, text=text)
        for kind, day, article, who, text in sorted(found, key=lambda entry: (kinds.index(entry[0]), entry[1]))
    ]


REPORTS: list[Report[Any]] = [
    Report("yearly-cycle", CycleStep, "year", cycle),
    Report("regulation", RegulationEntry, "month", regulation_report, private_to=()),
]
