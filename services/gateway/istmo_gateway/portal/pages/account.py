"""A participant's front page: what it owes or is owed, its cover, what falls due, and its statements."""

from decimal import Decimal

from starlette.responses import Response

from istmo_eventlog.messages import Refusal
from istmo_exact.quantities import fixed
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Grid, Link, models, paged
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.pages.statements import standing
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Denied
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import participant_register
from istmo_market.settlement.statements import StatementIssued

pages = Pages()

MONTHS_SHOWN, DEADLINES_SHOWN = 12, 8
_NOTHING = Decimal("0.00")


@pages.page("/account")
def account(visit: TheVisit, participant: str | None = None) -> Response:
    own = visit.caller.participant
    if own and participant not in (None, own):
        raise Denied(Phrase("An account is private to its participant."))
    who = participant or own
    if who is None:
        raise Refusal(Phrase("Choose a participant from its statement."))
    parties = participant_register(visit.state).all_on(running_day(visit))
    if who not in parties:
        raise Refusal(Phrase("{who} is not a participant.", who=who))
    day, months = running_day(visit), list(versions(visit.state).items())[: -MONTHS_SHOWN - 1 : -1]
    balances, arrears, cover = (reported(visit, name, day, who) for name in ("balances", "arrears", "cover"))
    claims = [claim for month, _version in months for claim in reported(visit, "claims", month, who)]
    deadlines = [row for row in reported(visit, "deadlines", day, who) if row.actor == "participant"]
    lacking = {row.market: row.short for row in sorted(cover, key=lambda row: row.short)}
    moves, paging = paged(visit, reported(visit, "account", who)[::-1], 12)
    movements = models(_("Payments and movements"), moves, ["participant"])
    movements.paging = paging
    return visit.show(
        "account",
        party=parties[who],
        day=day,
        figures=[
            (_("To pay"), sum((row.to_pay + row.refill for row in balances), _NOTHING), "USD"),
            (_("To receive"), sum((row.to_receive for row in balances), _NOTHING), "USD"),
            (_("Guarantee cover"), sum((row.cover for row in cover if row.year == str(day.year)), _NOTHING), "USD"),
            (_("Cover lacking"), sum(lacking.values(), _NOTHING), "USD"),
        ],
        arrears=models(_("In arrears"), arrears, ["participant"]),
        statements=_statements(visit, who, months),
        deadlines=models(_("Coming deadlines"), deadlines[:DEADLINES_SHOWN], ["participant", "actor"]),
        tables=[
            models(_("Open balances"), balances, ["participant"]),
            models(_("Guarantees"), cover, ["participant"]),
            models(_("Exposure"), reported(visit, "exposure", day, who), ["participant"]),
            models(_("Claims"), claims, ["participant", "version", "decided_by"]),
            movements,
        ],
    )


def _statements(visit: Visit, who: str, months: list[tuple[str, int]]) -> Grid:
    rows = []
    for month, version in months:
        if statement := visit.state.latest(StatementIssued, month, version, who):
            link = Link(in_full(month), visit.url("/statement", participant=who, month=month))
            rows.append([link, fixed(statement.net_cents, 2), standing(statement.net_cents), version])
    return Grid(_("Statements"), [_("Month"), _("Net result, USD"), _("Standing"), _("Version")], rows)
