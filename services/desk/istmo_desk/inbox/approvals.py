"""The requests that wait for a second operator."""

from collections.abc import Iterator

from istmo_desk.closing import requests
from istmo_desk.inbox.item import Reader, Waiting
from istmo_language.phrases import Phrase
from istmo_market.contracts.four_eyes import may_approve


def waiting(reader: Reader) -> Iterator[Waiting]:
    """An operator who cannot approve one follows it, and so does the regulator that asked."""
    for one in requests.waiting(reader.state):
        if reader.role == "operator" or reader.actor == one.by:
            asker, may = one.by.partition(":")[2], not reader.actor or may_approve(reader.state, reader.actor, one)
            yield reader.item(
                "approval",
                "approve" if may else "follow",
                str(one.number),
                requests.what(one.matter),
                None,
                sent_by=asker,
                detail=Phrase("{name} asked for it, and a second operator must approve it.", name=asker),
            )
