"""Claims: their list, the form that files one, and each with its thread, its evidence and the visitor's turn."""

from collections.abc import Mapping
from functools import partial
from itertools import count
from typing import Any

from starlette.responses import Response

from istmo_desk.inbox.answers import turn_on_claim
from istmo_exact.calendar import Month
from istmo_exact.quantities import fixed, plain
from istmo_gateway.access.permissions import require
from istmo_gateway.portal.claim_thread import thread
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, paged, searched
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.reporting import reported
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.turns import Item, deadline, form_key, looked_up, reader_of, stamp, typed
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.settlement.claims import (
    CLAIM_ANSWERS,
    CLAIM_DECISIONS,
    CLAIM_REPLIES,
    CLAIMS,
    OBSERVATIONS,
    ClaimFiled,
    ClaimResolved,
    standings,
)
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.statements import MonthSettled, StatementIssued

pages = Pages()

_OPEN = ("filed", "offered", "referred")


def claims_of(visit: Visit, participant: str | None = None) -> list[Any]:
    """Those that the visitor may see: the open ones first, and then the latest."""
    months = {month for month, *_rest in visit.state.subjects(ClaimFiled)}
    found = [claim for month in sorted(months) for claim in reported(visit, "claims", month, participant)]
    return sorted(found, key=lambda claim: (claim.status in _OPEN, claim.filed), reverse=True)


def _badge(claim: Any) -> Badge:
    return {
        "filed": Badge(_("Waits for the CND"), "warn"),
        "offered": Badge(_("Waits for the claimant"), "warn"),
        "referred": Badge(_("Before the regulator"), "warn"),
        "upheld": Badge(_("Upheld"), "good"),
        "rejected": Badge(_("Rejected"), "plain"),
        "withdrawn": Badge(_("Dropped"), "plain"),
    }[claim.status]


def _title(claim: Any) -> str:
    return _("Claim {claim} of {participant}", claim=claim.claim, participant=claim.participant)


def _href(visit: Visit, month: str, participant: str, claim: str) -> str:
    return visit.url("/claim", month=month, participant=participant, claim=claim)


def listed(visit: Visit, claim: Any) -> Item:
    detail = f"{CONCEPTS[claim.concept].title}: {claim.reason}"
    href = _href(visit, claim.month, claim.participant, claim.claim)
    return Item(f"{_title(claim)}, {in_full(claim.month)}", href, detail, _badge(claim), claim.amount)


@pages.page("/claims")
def claims(visit: TheVisit) -> Response:
    items = [listed(visit, claim) for claim in claims_of(visit)]
    some, paging = paged(visit, searched(visit, items, lambda item: f"{item.title} {item.detail} {item.badge}"))
    may_file = visit.caller.role in ("participant", "operator") and not visit.at and bool(versions(visit.state))
    return visit.show("claims", items=some, paging=paging, any=bool(items), may_file=may_file)


@pages.page("/claim")
def claim(visit: TheVisit, month: Month, participant: str, claim: str) -> Response:
    return _claim(visit, (month, participant, claim))


def _claim(visit: Visit, key: tuple[str, str, str], setback: Setback | None = None) -> Response:
    state, (month, who, name) = visit.state, key
    claim = next((one for one in reported(visit, "claims", month, who) if one.claim == name), None)
    if claim is None:
        raise Declined(404, Phrase("There is no such claim, or it is another participant's."))
    standing = standings(state, *key)[key]
    turn, version = turn_on_claim(reader_of(visit), standing), versions(state)[month]
    which = {"participant": who, "month": month}
    lines = [
        (number, state.latest(StatementIssued, month, number, who)) for number in range(claim.version, version + 1)
    ]
    rows = [
        [
            Link(
                _("Version {number}", number=number), visit.url("/line", **which, version=number, concept=claim.concept)
            )
            if claim.concept in issued.lines_cents
            else _("Version {number}", number=number),
            fixed(issued.lines_cents.get(claim.concept, 0), 2),
        ]
        for number, issued in lines
        if issued
    ]
    closed = state.places(ClaimResolved, *key)
    due = claim.answer_by if claim.status == "filed" else claim.reply_by if turn or claim.status == "offered" else None
    return visit.show(
        "claim",
        claim=claim,
        title=_title(claim),
        badge=_badge(claim),
        due=deadline(visit, due),
        which=which,
        line=Grid(_("The line claimed"), [_("Statement"), "USD"], rows),
        observations=[row for row in OBSERVATIONS.rows(state, month) if row.participant == who],
        unbilled=claim.status == "upheld" and closed[-1].seq > state.places(MonthSettled, month)[-1].seq,
        thread=list(thread(state, key)),
        turn=turn,
        payers=[] if not turn or turn.column == "reply" else [p for p in PARTICIPANTS.index(state) if p != who],
        key=form_key(),
        setback=setback,
    )


@pages.post("/claim")
async def say(visit: TheVisit, month: Month, participant: str, claim: str) -> Response:
    """The amount that a claimant accepts is the one that its page showed."""
    require(visit.caller, "operator", "regulator", "participant")
    role, said = visit.caller.role, typed(visit, "said")
    row = {"month": month, "participant": participant, "claim": claim, "reason": typed(visit, "reason")}
    if said == "amend":
        table, row = CLAIMS.name, row | {name: typed(visit, name) for name in ("concept", "amount")} | {"amends": "yes"}
    elif role == "participant":
        table, row = CLAIM_REPLIES.name, row | {"reply": said, "amount": typed(visit, "award")}
    else:
        table = (CLAIM_ANSWERS if role == "operator" else CLAIM_DECISIONS).name
        row |= {"outcome": said} | {name: typed(visit, name) for name in ("amount", "payer") if said == "upheld"}
    if table == CLAIM_ANSWERS.name:
        row |= {"agreed": typed(visit, "agreed"), "received": await looked_up(visit, lambda: stamp(visit))}
    back = Link(_("Back to the claim"), _href(visit, month, participant, claim))
    return await record(visit, table, [row], back=back, again=partial(_claim, visit, (month, participant, claim)))


@pages.page("/claim/new", ("participant", "operator"))
def blank(visit: TheVisit) -> Response:
    """The query fills it in."""
    return _form(visit, visit.request.query_params)


def _form(visit: Visit, given: Mapping[str, Any], setback: Setback | None = None) -> Response:
    state, months = visit.state, versions(visit.state)
    who, month = visit.caller.participant or given.get("participant", ""), given.get("month", "")
    issued = state.latest(StatementIssued, month, months[month], who) if who and month in months else None
    cents = issued.lines_cents.get(given.get("concept", "")) if issued else None
    return visit.show(
        "claim_form",
        given=given,
        who=who,
        participants=[] if visit.caller.participant else list(PARTICIPANTS.index(state)),
        months=list(months)[::-1],
        concepts=list(CONCEPTS),
        line=None if cents is None else fixed(cents, 2),
        key=form_key(),
        setback=setback,
    )


@pages.post("/claim/new")
async def file(visit: TheVisit) -> Response:
    require(visit.caller, "participant", "operator")
    row = {name: typed(visit, name) for name in ("month", "concept", "amount", "reason")}
    row["participant"] = visit.caller.participant or typed(visit, "participant")
    row["received"] = typed(visit, "received").replace("T", " ")
    row["claim"] = await looked_up(visit, lambda: _reference(visit, row))
    back = Link(_("See the claim"), _href(visit, row["month"], row["participant"], row["claim"]))
    return await record(visit, CLAIMS.name, [row], back=back, again=partial(_form, visit, visit.form))


def _reference(visit: Visit, row: Mapping[str, str]) -> str:
    """Chosen as the form is sent, so two open forms never share one. The very same open claim keeps its own."""
    used = {key[2]: one for key, one in standings(visit.state, row["month"], row["participant"]).items()}
    for old in CLAIMS.rows(visit.state, row["month"]):
        said = (old.participant, old.concept, old.reason, "" if old.amount is None else plain(old.amount))
        amount = row["amount"].rstrip("0").rstrip(".") if "." in row["amount"] else row["amount"]
        is_same = said == (row["participant"], row["concept"], row["reason"], amount)
        if is_same and isinstance(used[old.claim].step, ClaimFiled):
            return old.claim
    return next(f"R-{number}" for number in count(1) if f"R-{number}" not in used)
