"""Who is let in: the operator grants and revokes people's roles and programs' tokens."""

from typing import get_args

from pydantic import ValidationError
from starlette.responses import Response

from istmo_eventlog.messages import Refusal
from istmo_gateway.access import tokens
from istmo_gateway.access.permissions import OVERSEERS
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Denied, problem_of
from istmo_language.phrases import Phrase
from istmo_market.contracts import four_eyes
from istmo_market.contracts.access import AccessGranted, Caller, grants
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.tables import Role

pages = Pages()


@pages.page("/access", OVERSEERS)
def holders(visit: TheVisit) -> Response:
    return _page(visit)


@pages.page("/access/grant", ("operator",), "POST")
def grant(visit: TheVisit) -> Response:
    name, role, participant, meters, person = (
        str(visit.form.get(field, "")).strip() for field in ("name", "role", "participant", "meters", "person")
    )
    try:
        token = tokens.issue(
            visit.market,
            _caller(name, role, participant, meters),
            actor=visit.caller.actor,
            person=person or None,
        )
    except Refusal as refusal:
        return _page(visit, 422, problem=problem_of(refusal), given=visit.form)
    if person:
        return _page(visit, done=_("{name} can sign in as {person}.", name=name, person=person))
    return _page(visit, done=_("{name} has a token.", name=name), token=token)


@pages.page("/access/revoke", ("operator",), "POST")
def revoke(visit: TheVisit) -> Response:
    name = str(visit.form.get("name", ""))
    if name == visit.caller.name:
        raise Denied(Phrase("gateway.own_access"))
    try:
        tokens.revoke(visit.market, name, visit.caller.actor)
    except Refusal as refusal:
        return _page(visit, 422, problem=problem_of(refusal))
    return _page(visit, done=_("{name} is shut out, on every gateway.", name=name))


def _caller(name: str, role: str, participant: str, meters: str) -> Caller:
    """The form shows every field to every role, so those that the role has no use for are passed over."""
    own = {"participant": participant or None} if role == "participant" else {}
    fed = {"meters": sorted(set(filter(None, map(str.strip, meters.split(",")))))} if role == "feed" else {}
    try:
        return Caller.model_validate({"name": name, "role": role} | own | fed)
    except ValidationError as error:
        wrong = error.errors()[0]
        reason = getattr(wrong.get("ctx", {}).get("error"), "phrase", Phrase("gateway.bad_name"))
        raise Refusal(reason) from None


def _page(visit: Visit, status: int = 200, **answer: object) -> Response:
    state = visit.state if visit.at else visit.market.state()
    rows = [
        (held, state.entry(state.places(AccessGranted, name)[-1]).attributes)
        for name, held in sorted(grants(state).items())
    ]
    return visit.show(
        "access",
        status,
        rows=rows,
        counts_as=four_eyes.operators(state),
        four_eyes=four_eyes.is_on(state),
        roles=get_args(Role),
        participants=PARTICIPANTS.index(state),
        **{"done": "", "token": "", "problem": None, "given": {}} | answer,
    )
