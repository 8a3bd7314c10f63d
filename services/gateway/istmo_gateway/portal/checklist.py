"""The desk's list of findings as a page lays it out: by subject, each with the page that puts it right."""

from collections.abc import Sequence
from typing import NamedTuple

from istmo_desk.closing.findings import IMPLAUSIBLE, Finding
from istmo_gateway.access.permissions import may_submit
from istmo_gateway.portal.grid import Link
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import METERS

OF_THE_RESULT = ("unusual", "other")
"""The topics that cannot be cleared until the month can be worked out."""


class Topic(NamedTuple):
    name: str
    title: str
    findings: list[Finding]
    action: Link | None = None


def topics(visit: Visit, month: str, findings: Sequence[Finding]) -> list[Topic]:
    """Every topic, with or without findings. The last takes what the others leave, so none is lost."""
    known = [
        ("readings", _("Readings"), ["readings"], form_link(visit, _("Upload readings"), "readings")),
        ("implausible", _("Implausible readings"), IMPLAUSIBLE, None),
        ("substitutions", _("Substitutions"), ["substitutions"], None),
        ("dates", _("Dates in service"), ["dates"], None),
        (
            "declarations",
            _("Declarations"),
            ["declarations"],
            form_link(visit, _("Upload declarations"), "declarations"),
        ),
        ("parameters", _("Parameters and fuel prices"), ["parameters", "fuel_prices"], None),
        ("late", _("Changed after their day"), ["late_changes"], None),
        ("unusual", _("Unusual prices and amounts"), ["failure_prices", "unusual_lines"], None),
        (
            "calendar",
            _("Calendar"),
            ["calendar", "month_end"],
            form_link(visit, _("Set the dates"), "calendar", month=month),
        ),
        ("stale", _("Months already issued"), ["stale"], None),
        ("claims", _("Open claims"), ["claims"], None),
        ("proposals", _("Proposals with no answer"), ["proposals"], None),
    ]
    taken = {check for _name, _title, checks, _action in known for check in checks}
    found = [
        Topic(name, title, [f for f in findings if f.check in checks], link) for name, title, checks, link in known
    ]
    return [*found, Topic("other", _("Other checks"), [one for one in findings if one.check not in taken])]


def form_link(visit: Visit, text: str, table: str, **filled: object) -> Link | None:
    allowed = may_submit(visit.caller, table) and not visit.at
    return Link(text, visit.url("/form", table=table, back=visit.here(), **filled)) if allowed else None


def remedy(visit: Visit, month: str, one: Finding) -> Link | None:
    check, subject = one.check, one.subject
    if check in ("readings", "substitutions", "dates", *IMPLAUSIBLE) and (subject,) in METERS.keyed(visit.state):
        return Link(_("See the meter"), visit.url("/meter", id=subject, month=month))
    if check in ("declarations", "dates"):
        return Link(_("See the unit"), visit.url("/unit", id=subject, month=month))
    if check == "parameters":
        return form_link(visit, _("Enter the value"), "parameters", name=subject)
    if check == "fuel_prices":
        return form_link(visit, _("Enter the value"), "fuel_prices", fuel=subject, month=month)
    if check == "late_changes" and (number := _value(one.detail, "number")):
        return Link(_("See the submission"), visit.url("/submission", number=number))
    if check == "unusual_lines":
        return Link(_("See its lines"), visit.url("/close/trial", month=month, participant=subject, against="month"))
    if check == "stale":
        return Link(_("See the difference"), visit.url("/close/trial", month=subject))
    if check == "claims" and isinstance(claim := _value(one.detail, "claim"), Phrase):
        key = {name: claim.values[name] for name in ("month", "participant", "claim")}
        return Link(_("See the claim"), visit.url("/claim", **key))
    if check == "proposals":
        return Link(_("See the proposal"), visit.url("/proposal", name=_value(one.detail, "name")))
    if calculation := _calculation(one.detail):
        return Link(_("Go to the calculation"), visit.url("/report", name=calculation[0], period=calculation[1]))
    return None


def _value(text: object, name: str) -> object:
    """The outermost of that name, in a phrase or in those within it."""
    values = text.values if isinstance(text, Phrase) else {}
    return values.get(name) or next(filter(None, (_value(inner, name) for inner in values.values())), None)


def _calculation(text: object) -> tuple[str, object] | None:
    """The one that a reason asks for, and its period."""
    if not isinstance(text, Phrase):
        return None
    if text.code in ("settlement.reserve_unassigned", "settlement.reserve_disqualified"):
        return "long-term-reserve", text.values["year"]
    if text.code in ("settlement.auction_unopened", "offers.not_opened"):
        return "auction", text.values["auction"]
    return next(filter(None, map(_calculation, text.values.values())), None)
