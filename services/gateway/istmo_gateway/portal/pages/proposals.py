"""A proposal: its terms against those in force, what has been said of it, and what the visitor may say."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from starlette.responses import Response

from istmo_desk import proposals
from istmo_desk.inbox.answers import turn_on_proposal
from istmo_eventlog.messages import Refusal
from istmo_exact.calendar import month_of
from istmo_gateway.access.permissions import require
from istmo_gateway.portal import terms
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Link, paged
from istmo_gateway.portal.months import versions
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.turns import Button, Item, Post, deadline, form_key, looked_up, reader_of, stamp, typed
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_changes import Termination
from istmo_market.contracts.contract_terms import agreements
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.declaring.proposals import WAITING, Proposal
from istmo_market.declaring.series import SeriesTable

pages = Pages()


def badge(one: Proposal) -> Badge:
    return {
        "pending": Badge(_("Waits for the CND"), "warn"),
        "clarify": Badge(_("Needs clarification"), "warn"),
        "objected": Badge(_("Objected to"), "bad"),
        "in_force": Badge(_("In force"), "good"),
        "authorized": Badge(_("Authorised"), "good"),
        "rejected": Badge(_("Turned down"), "plain"),
        "withdrawn": Badge(_("Withdrawn by its sender"), "plain"),
        "replaced": Badge(_("Replaced by a later one"), "plain"),
    }[one.status]


def listed(visit: Visit, one: Proposal) -> Item:
    return Item(proposals.title(one), visit.url("/proposal", name=one.name), _sent(one), badge(one))


def _sent(one: Proposal) -> str:
    if day := one.notice.date:
        return _("Notice {number}, sent by {who} on {day:long}", number=one.number, who=one.sender, day=day)
    return _("Notice {number}, sent by {who}", number=one.number, who=one.sender)


def _found(visit: Visit, name: str) -> Proposal:
    with suppress(Refusal):
        if visit.permissions.sees_proposal((one := proposals.found(visit.state, name)).notice):
            return one
    raise Declined(404, Phrase("There is no such proposal, or you are not a party to it."))


@pages.page("/proposal")
def proposal(visit: TheVisit, name: str) -> Response:
    return _page(visit, name)


def _page(visit: Visit, name: str, setback: Setback | None = None) -> Response:
    one = _found(visit, name)
    turn, waits = turn_on_proposal(reader_of(visit), one), one.status in WAITING
    is_series, standing = isinstance(one.table, SeriesTable), _standing(one)
    spans, paging = paged(visit, terms.spans(one.table, one.rows, standing) if is_series else [], 30)
    first, last = map(month_of, one.days)
    return visit.show(
        "proposal",
        one=one,
        title=proposals.title(one),
        sent=_sent(one),
        badge=badge(one),
        waits=waits,
        due=deadline(visit, one.notice.answer_by) if waits or turn else None,
        about=_about(visit, one),
        cards=[] if is_series else list(_cards(one, standing)),
        spans=spans,
        paging=paging,
        yardstick=proposals.yardstick(one) if waits else None,
        issued=[month for month in versions(visit.state) if waits and first <= month <= last],
        thread=list(_thread(one)),
        turn=turn,
        buttons=[_button(one, choice) for choice in turn.choices] if turn else [],
        resend=_resend(visit, one) if turn and visit.caller.participant == one.sender else None,
        key=form_key(),
        setback=setback,
    )


def _standing(one: Proposal) -> list[Any]:
    """One that waits is shown against what holds today, and any other against what held when it came."""
    if one.status not in WAITING:
        one = replace(one, state=one.state.behind(one.state.places(one.forum.event, one.id, one.number)[0]))
    return list(proposals.in_force(one))


def _about(visit: Visit, one: Proposal) -> Link:
    if one.forum.about == "contract":
        return Link(_("Contract {name}", name=one.id), visit.url("/contract", contract=one.id))
    return Link(_("Unit {name}", name=one.id), visit.url("/unit", id=one.id))


def _cards(one: Proposal, standing: list[Any]) -> Iterator[dict[str, list[terms.Line]]]:
    held = agreements(one.state).get(one.id) if one.forum.about == "contract" else None
    rule = held.contracts[0].energy_rule if held else None
    for row, old in zip(one.rows, standing, strict=True):
        if one.table is CONTRACTS:
            yield terms.grouped(row, old)
        else:
            title = _("The end proposed") if isinstance(row, Termination) else _("Terms")
            yield {title: list(terms.lines(row, old, rule=rule))}


def _thread(one: Proposal) -> Iterator[Post]:
    yield Post(_("{who} sends it", who=one.sender), when=one.notice.date)
    for said in proposals.thread(one):
        heading, tone = {
            "agree": (_("{who} agrees", who=said.by), "good"),
            "object": (_("{who} objects", who=said.by), "bad"),
            "explain": (_("{who} clarifies", who=said.by), "plain"),
            "withdraw": (_("{who} withdraws it", who=said.by), "plain"),
            "authorize": (_("The CND authorises it"), "good"),
            "clarify": (_("The CND asks for clarification"), "warn"),
            "reject": (_("The CND turns it down"), "bad"),
        }[said.said]
        note = _("Entered by the CND in its name.") if said.on_paper else ""
        yield Post(heading, said.reason, said.received and said.received.date(), tone, note)


def _button(one: Proposal, choice: str) -> Button:
    text, needs_reason = {
        "authorize": (_("Authorise"), bool(one.objectors)),
        "clarify": (_("Ask for clarification"), True),
        "reject": (_("Turn down"), True),
        "agree": (_("Agree"), False),
        "object": (_("Object"), True),
        "explain": (_("Send the clarification"), True),
        "withdraw": (_("Withdraw the proposal"), False),
    }[choice]
    return Button(choice, text, needs_reason)


def _resend(visit: Visit, one: Proposal) -> str | None:
    """The form that made it, filled in. The new notice replaces this one."""
    paths = {"contracts": "/contract/new", "contract_amendments": "/contract/amend"}
    if len(one.rows) > 1 or one.table.name not in paths:
        return None
    values = one.rows[0].model_dump(mode="json", exclude_defaults=True, exclude={"received", "sent_by"})
    words = {name: "yes" if value else "no" for name, value in values.items() if isinstance(value, bool)}
    return visit.url(paths[one.table.name], **values | words)


@pages.post("/proposal")
async def say(visit: TheVisit, name: str) -> Response:
    require(visit.caller, "operator", "participant")
    who, said, reason = visit.caller.participant, typed(visit, "said"), typed(visit, "reason")

    def prepared() -> tuple[str, dict[str, str]]:
        one = _found(visit, name)
        row = {one.forum.about: one.id, "notice": str(one.number), "reason": reason}
        if who:
            return one.forum.replies.name, row | {"participant": who, "reply": said}
        return one.forum.answers.name, row | {"answer": said, "received": stamp(visit)}

    table, row = await looked_up(visit, prepared)
    back = Link(_("Back to the proposal"), visit.url("/proposal", name=name))
    return await record(visit, table, [row], back=back, again=partial(_page, visit, name))
