"""A month's statements, one of them, its versions side by side, and its signed documents (RC 14.7)."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import Depends
from starlette.responses import Response

from istmo_eventlog.messages import Refusal
from istmo_exact.calendar import Month, days_of, hour_label, hour_spans
from istmo_exact.quantities import fixed
from istmo_gateway.access.permissions import check_explanation
from istmo_gateway.api import packs
from istmo_gateway.documents.annexes import energies_wh
from istmo_gateway.documents.files import note_file, statement_file
from istmo_gateway.documents.keys import public_pems, signing_key
from istmo_gateway.documents.note import note_of
from istmo_gateway.documents.paying import how_to_pay, issuer_facts
from istmo_gateway.documents.workbook import XLSX
from istmo_gateway.portal import charts
from istmo_gateway.portal.charts import Chart, Series
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, models, paged, searched
from istmo_gateway.portal.months import issued_month, versions
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.sheet import Sheet, Which
from istmo_gateway.portal.visit import TheVisit
from istmo_gateway.portal.words import _, word
from istmo_language.phrases import Phrase
from istmo_market.collections.issuer import issuer_on
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import StatementIssued, settled

pages = Pages()

TheStatement = Annotated[Which, Depends()]
_MEDIA = {"pdf": "application/pdf", "xlsx": XLSX}


def standing(net_cents: int) -> Badge:
    return Badge(_("Creditor"), "good") if net_cents > 0 else Badge(_("Debtor") if net_cents else _("Even"), "plain")


@pages.page("/statements")
def statements(visit: TheVisit, month: Month | None = None) -> Response:
    months = list(versions(visit.state))
    if not months:
        return visit.show("unsettled", title=_("Statements"))
    issued = issued_month(visit.state, month or months[-1])
    parties = [issued.participants[who] for who in issued.statements]
    parties.sort(key=lambda party: party.participant != visit.caller.participant)
    some, paging = paged(visit, searched(visit, parties, lambda party: f"{party.participant} {party.name}"))
    rows = []
    for party in some:
        who, net = party.participant, issued.statements[party.participant].net_cents
        link = Link(who, visit.url("/statement", participant=who, month=issued.month))
        rows.append([link, fixed(net, 2), standing(net), party.name, word(party.kind)])
    header = [_("Participant"), _("Net result, USD"), _("Standing"), _("Name"), _("Kind")]
    table = Grid(_("Statements"), header, rows, paging=paging)
    return visit.show("statements", months=months, issued=issued, table=table)


@pages.page("/statement")
def statement(visit: TheVisit, which: TheStatement) -> Response:
    sheet = Sheet(visit, which)
    issued, who, lines = sheet.issued, sheet.who, sheet.statement.lines_cents
    owed, paging = paged(visit, issued.debts[who], 20)
    debtor = sheet.statement.net_cents < 0
    debts = Grid(
        _("Owed to each creditor") if debtor else _("Owed by each debtor"),
        [_("Participant"), "USD", _("Name")],
        [[other, fixed(cents, 2), issued.participants[other].name] for other, cents in owed],
        paging=paging,
    )
    position_wh = energies_wh(sheet.statement)[-1]
    chart = Chart(_("Spot position by hour"), "MWh", _("Above zero it sells, and below zero it buys."))
    days = [
        (str(day), sheet.url("/line", concept="spot", part=0, date=day) if sheet.is_explained else "")
        for day in days_of(issued.month)
    ]
    note, payment = note_of(visit.state, issued.month, issued.version, who), sheet.payment
    issuer = issuer_on(visit.state, running_day(visit))
    is_owed = debtor and payment and payment.tone != "good"
    return visit.show(
        "statement",
        payment=payment,
        to_pay=[*issuer_facts(issuer), *how_to_pay(issuer, issued.month, note[1])] if note and is_owed else [],
        has_earlier=min(versions(visit.state)) < issued.month,
        sheet=sheet,
        standing=standing(sheet.statement.net_cents),
        pool=[(name, CONCEPTS[name], cents) for name, cents in lines.items() if CONCEPTS[name].closes_with],
        outside=[(name, CONCEPTS[name], cents) for name, cents in lines.items() if not CONCEPTS[name].closes_with],
        note=note,
        chart=any(position_wh) and charts.over(charts.stacked(chart, [Series("", "demand", position_wh)], 6), days),
        tables=[
            models(
                _("Claims"),
                reported(visit, "claims", issued.month, who),
                ("month", "participant", "version", "decided_by"),
            ),
            debts,
            _contracts(sheet),
            _substitutions(sheet),
        ],
    )


def _contracts(sheet: Sheet) -> Grid:
    header = [_("Contract"), _("Seller"), _("Buyer"), "MWh", _("Energy, USD"), _("Capacity, USD"), _("Option, USD")]
    rows = []
    for buyer, line in sheet.issued.contracts.get(sheet.who, []):
        amounts = (fixed(cents, 2) for cents in (line.energy_cents, line.capacity_cents, line.option_cents))
        rows.append([line.contract, line.seller, buyer, fixed(line.energy_wh, 6), *amounts])
    return Grid(_("Contracts, paid between the parties"), header, rows)


def _substitutions(sheet: Sheet) -> Grid:
    rows = []
    for found in sheet.statement.substitutions:
        hours = found.hours.tolist()
        which = sheet.link(str(hour_spans(sheet.issued.month, hours)), sheet.hour_url(hours[0]))
        rows.append([found.meter, word(found.source), len(hours), which])
    return Grid(_("Substituted readings"), [_("Meter"), _("Source"), _("Hours"), _("When")], rows)


@pages.page("/versions")
def side_by_side(visit: TheVisit, which: TheStatement) -> Response:
    """Every version's lines; the differences are those of the version asked for, from the one before it."""
    sheet = Sheet(visit, which)
    month, version, numbers = sheet.issued.month, sheet.issued.version, range(1, sheet.last_version + 1)
    issued = [visit.state.latest(StatementIssued, month, number, sheet.who) for number in numbers]

    def row(name: object, cents: Sequence[int]) -> list[object]:
        change = cents[version - 1] - cents[max(version - 2, 0)]
        return [name, fixed(change, 2) if change else None, *(fixed(amount, 2) for amount in cents)]

    by_concept = {name: [one.lines_cents.get(name, 0) if one else 0 for one in issued] for name in CONCEPTS}
    lines = Grid(
        _("Lines, USD"),
        [_("Concept"), _("Difference"), *(_("Version {number}", number=number) for number in numbers)],
        [
            row(sheet.link(str(CONCEPTS[n].title), sheet.url("/line", concept=n)), c)
            for n, c in by_concept.items()
            if any(c)
        ],
        row(_("Net result"), [one.net_cents if one else 0 for one in issued]),
    )
    before = issued[version - 2] if version > 1 else None
    return visit.show("versions", sheet=sheet, lines=lines, hours=before and _changed_hours(sheet, before))


def _changed_hours(sheet: Sheet, before: StatementIssued) -> Grid:
    month = before.month
    old, new = (
        [(given - taken, position) for given, taken, _bought, position in zip(*energies_wh(one), strict=True)]
        for one in (before, sheet.statement)
    )
    was, now = (settled(sheet.visit.state, month, one.version).price_e4.tolist() for one in (before, sheet.statement))
    some, paging = paged(sheet.visit, [at for at in range(len(old)) if (old[at], was[at]) != (new[at], now[at])])
    rows = [
        [
            sheet.link(str(hour_label(month, at)), sheet.hour_url(at)),
            *(fixed(wh[at][figure], 6) for figure in (0, 1) for wh in (old, new)),
            *(fixed(e4[at], 4) for e4 in (was, now)),
        ]
        for at in some
    ]
    header = [_("Hour"), _("Metered before, MWh"), _("Metered after, MWh")]
    header += [_("Position before, MWh"), _("Position after, MWh"), _("Price before"), _("Price after")]
    return Grid(_("Hours that changed"), header, rows, paging=paging)


@pages.page("/document")
def document(
    visit: TheVisit,
    which: TheStatement,
    form: Literal["pdf", "xlsx", "note"] = "pdf",
    written_in: Literal["es", "en"] = "es",
) -> Response:
    check_explanation(visit.caller, which.participant)
    sheet, key = Sheet(visit, which), signing_key(visit.gateway.settings.log)
    if form == "note":
        file = note_file(visit.state, sheet.issued, sheet.who, key, written_in)
    else:
        file = statement_file(visit.state, sheet.issued, sheet.who, sheet.explain(), key, form, written_in)
    if file is None:
        raise Refusal(Phrase("No note was issued on this version."))
    headers = {"Content-Disposition": f'attachment; filename="{file.name}"'}
    return Response(file.content, headers=headers, media_type=_MEDIA[file.name.rpartition(".")[2]])


@pages.get("/pack")
async def pack(visit: TheVisit, which: TheStatement) -> Response:
    return await packs.pack(which.month, which.participant, visit.caller, visit.gateway, which.version)


@pages.page("/public-key")
def public_key(visit: TheVisit) -> Response:
    pem = public_pems(visit.gateway.settings.log)
    return Response(pem, headers={"Content-Disposition": 'attachment; filename="public.pem"'}, media_type="text/plain")
