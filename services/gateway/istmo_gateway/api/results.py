"""Statements, their explanations and reports, read straight from the log."""

from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field
from starlette.responses import Response

from istmo_desk.market import Market
from istmo_desk.tracing import bridged, traced
from istmo_eventlog.messages import Model, Refusal
from istmo_exact.calendar import Month
from istmo_exact.debts import debts
from istmo_exact.quantities import fixed
from istmo_gateway.access.permissions import Permissions, check_explanation
from istmo_gateway.api import answers
from istmo_gateway.api.requests import PAGE, Format, InMonth, Limit, Reader, Version, period_of
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import TheGateway
from istmo_language.phrases import Phrase
from istmo_market.declaring.results import Period
from istmo_market.settlement.explanation import Bridge, Explanation
from istmo_market.settlement.statements import StatementIssued, settled, statements

router = APIRouter(tags=["results"])

Offset = Annotated[int, Query(ge=0, le=10**9, description="The `next` of the page before.")]


class Statement(Model):
    """A participant's DTE (RC 14.7). Amounts are USD, positive where it receives them."""

    month: str
    version: int
    participant: str
    lines: dict[str, Decimal] = Field(description="by concept")
    net: Decimal = Field(description="of the concepts in the pool")
    event: str
    digest: str = Field(description="of the whole month's version")


class Debt(Model):
    debtor: str
    creditor: str
    amount: Decimal


class Listed(Model):
    report: str
    period: Period
    description: str


@router.get("/statements/{month}/{participant:path}")
async def statement(
    month: InMonth, participant: str, _: Reader, gateway: TheGateway, version: Version = None
) -> Statement:
    """A participant's statement. Its hours and contracts are the tables `statement_hours` and `statement_contracts`."""

    def read(market: Market) -> Statement:
        state = market.state()
        closing = settled(state, month, version)
        if not (places := state.places(StatementIssued, month, closing.version, participant)):
            raise Refusal("settlement.no_statement", participant=participant, month=month)
        entry = state.entry(places[-1])
        issued = entry.message()
        assert isinstance(issued, StatementIssued)
        return Statement(
            month=month,
            version=closing.version,
            participant=participant,
            lines={concept: fixed(cents, 2) for concept, cents in issued.lines_cents.items()},
            net=fixed(issued.net_cents, 2),
            event=entry.ref,
            digest=closing.digest,
        )

    return await gateway.read(read)


@router.get("/explanations/{month}/{participant:path}")
async def explanation(
    month: InMonth,
    participant: str,
    caller: Reader,
    gateway: TheGateway,
    concept: str | None = None,
    version: Version = None,
) -> list[Explanation]:
    """Each line of a statement, or the one named, down to its hours, articles, causes and source events."""
    check_explanation(caller, participant)
    return await gateway.work(
        lambda market: traced(market, month, participant, concept, version, Permissions(market.state(), caller).sees)
    )


@router.get("/bridges/{month}/{participant:path}")
async def bridge(
    month: InMonth,
    participant: str,
    caller: Reader,
    gateway: TheGateway,
    against: Month | None = None,
    version: Version = None,
) -> Bridge:
    """Why a net result is not that of the month settled before it, or of `against`."""
    check_explanation(caller, participant)
    return await gateway.work(lambda market: bridged(market, month, participant, version, against))


@router.get("/debts/{month}/{participant:path}")
async def owed(month: InMonth, participant: str, _: Reader, gateway: TheGateway, version: Version = None) -> list[Debt]:
    """Whom a participant owes, or who owes it (RC 14.6.1.4)."""

    def read(market: Market) -> list[Debt]:
        nets = {issued.participant: issued.net_cents for issued in statements(market.state(), month, version)}
        if participant not in nets:
            raise Refusal("settlement.no_statement", participant=participant, month=month)
        own = (debt for debt in debts(nets) if participant in debt[:2])
        return [Debt(debtor=debtor, creditor=creditor, amount=fixed(cents, 2)) for debtor, creditor, cents in own]

    return await gateway.work(read)


@router.get("/reports")
async def list_reports(_: Reader, gateway: TheGateway) -> list[Listed]:
    """Every report, and the kind of period that it takes."""
    reports = await gateway.read(lambda market: market.reports)
    return [
        Listed(report=name, period=r.period, description=r.row.__doc__ or "") for name, r in sorted(reports.items())
    ]


@router.get("/reports/{name}/{period:path}")
async def report(
    name: str,
    period: str,
    caller: Reader,
    gateway: TheGateway,
    limit: Limit = PAGE,
    after: Offset = 0,
    format: Format = "json",
) -> Response:
    def read(market: Market) -> Response:
        if (wanted := market.reports.get(name)) is None:
            raise Declined(404, Phrase("gateway.no_report", name=name))
        found = Permissions(market.state(), caller).report(wanted, period_of(wanted.period, period))
        columns = {info.alias or field: field for field, info in wanted.row.model_fields.items()}

        def named(rows: list[Any]) -> list[answers.Row]:
            return [{column: getattr(row, field) for column, field in columns.items()} for row in rows]

        if format == "csv":
            return answers.csv_file(name, list(columns), named(found))
        end = after + limit
        return answers.page(named(found[after:end]), str(end) if end < len(found) else None)

    return await gateway.work(read)
