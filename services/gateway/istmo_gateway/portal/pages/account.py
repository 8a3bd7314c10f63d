"""A participant's account: what it owes or is owed, its cover, what falls due, and its statements."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from starlette.responses import Response

from istmo_eventlog.messages import Refusal
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, paged
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.pages.claims import claims_of, listed
from istmo_gateway.portal.pages.statements import standing
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.turns import Item, deadline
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
    deadlines = [row for row in reported(visit, "deadlines", day, who) if row.actor == "participant"]
    moves, paging = paged(visit, reported(visit, "account", who)[::-1], 12)
    exposure = next(iter(reported(visit, "exposure", day, who)), None)
    owed = [row for row in balances if row.to_pay or row.refill]
    due = min((row.due for row in owed if row.due), default=None)
    payout = min((row.payout for row in balances if row.to_receive and row.payout), default=None)
    unposted = (row for row in cover if row.required > row.posted)
    lacking = {row.market: row for row in sorted(unposted, key=lambda row: row.required - row.posted)}.values()
    post_by = min((row.post_by for row in lacking if row.post_by), default=None)
    figures = [
        (_("To pay"), sum((row.to_pay + row.refill for row in owed), _NOTHING), deadline(visit, due)),
        (_("To receive"), sum((row.to_receive for row in balances), _NOTHING), _paid_out(day, payout)),
        (_("Guarantee cover"), sum((row.cover for row in cover if row.year == str(day.year)), _NOTHING), None),
    ]
    if lacking:
        to_post = sum(row.required - row.posted for row in lacking)
        figures.append((_("Guarantee to post"), to_post, deadline(visit, post_by)))
    elif exposure and exposure.warning == "short":
        figures.append((_("Debt beyond the guarantee"), exposure.exposure - exposure.cover, None))
    return visit.show(
        "account",
        party=parties[who],
        day=day,
        figures=figures,
        arrears=arrears,
        statements=list(_statements(visit, who, months)),
        open_months={row.month for row in balances if row.to_pay or row.refill or row.to_receive},
        standing=standing,
        deadlines=deadlines[:DEADLINES_SHOWN],
        balances=[item for row in balances for item in _balance(visit, row)],
        covers=[(row, _cover_badge(row, exposure)) for row in cover],
        exposure=exposure,
        claims=[listed(visit, claim) for claim in claims_of(visit, who)],
        moves=moves,
        paging=paging,
    )


def _paid_out(today: dt.date, payout: dt.date | None) -> Badge | None:
    if payout and payout < today:
        return Badge(_("As the debtors pay"), "warn")
    return Badge(_("On {day:long}", day=payout), "plain") if payout else None


def _balance(visit: Visit, row: Any) -> Iterator[Item]:
    href, due = visit.url("/statement", participant=row.participant, month=row.month), deadline(visit, row.due)
    for amount, detail, badge in (
        (row.to_pay, _("To pay"), due),
        (row.refill, _("To put back into the guarantee"), due),
        (row.to_receive, _("To receive"), _paid_out(running_day(visit), row.payout)),
        (row.held, _("Held to your credit"), None),
        (row.pending, _("Adjustment for the next statement"), None),
    ):
        if amount:
            yield Item(_("DTE of {month}", month=in_full(row.month)), href, detail, badge, amount)


def _cover_badge(row: Any, exposure: Any) -> Badge:
    """A guarantee may be all that the rules require, and still less than what its holder owes."""
    if row.status != "covered":
        return Badge(_("In default"), "bad") if row.status == "in_default" else Badge(_("Falls short"), "warn")
    if exposure and exposure.warning == "short" and row.market == "local":
        return Badge(_("Less than the debt"), "warn")
    return Badge(_("As required"), "good")


def _statements(visit: Visit, who: str, months: list[tuple[str, int]]) -> Iterator[tuple[str, int]]:
    """Each month, and its net result in cents."""
    for month, version in months:
        if statement := visit.state.latest(StatementIssued, month, version, who):
            yield month, statement.net_cents
