"""The portal's sections, and the pages in each."""

from typing import NamedTuple

from istmo_gateway.portal.words import _
from istmo_market.declaring.tables import Role

ROLES: dict[str, tuple[Role, ...]] = {}
"""Who may open each page, as the page itself declares."""


class Item(NamedTuple):
    path: str
    text: str


def menu(role: Role, in_the_past: bool) -> list[list[Item]]:
    """Each section is named after its first page."""
    submitting = [("/submit", _("Submit")), ("/declare", _("Declare")), ("/submissions", _("Submissions"))]
    sections = [
        [("/inbox", _("Pending"))],
        [("/account", _("My account")) if role == "participant" else ("/close", _("Month's close"))],
        [("/statements", _("Statements")), ("/claims", _("Claims")), ("/what-if", _("What if"))],
        [("/market", _("Market")), ("/contracts", _("Contracts")), ("/units", _("Units")), ("/meters", _("Meters"))],
        submitting[2:] if role == "auditor" or in_the_past else submitting,
        [("/data", _("Data"))],
        [("/events", _("Log"))],
        [("/access", _("Access"))],
    ]
    allowed = ([Item(*item) for item in section if role in ROLES.get(item[0], ())] for section in sections)
    return list(filter(None, allowed))
