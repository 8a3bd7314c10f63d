"""Flags as people meet them: each once, however often and to whomever it was given, until it is marked as seen."""

from collections.abc import Callable
from typing import NamedTuple, cast

from istmo_eventlog.messages import Flagged, digest
from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_language.phrases import Phrase
from istmo_market.guarantees.flags_seen import FLAGS_SEEN

LATEST = 1000
"""So many of each stream's flags are looked at."""


class Unseen(NamedTuple):
    mark: str
    flag: Flagged
    parties: list[str]


def mark_of_text(*parts: Phrase | str) -> str:
    """The same in every language and release, since it rests on codes and values."""
    return digest([part.data() if isinstance(part, Phrase) else part for part in parts])[:12]


def mark_of(flag: Flagged) -> str:
    """It leaves out the party and the place in the log, so a trial's flag has the mark of the recorded one."""
    return mark_of_text(flag.topic, flag.what, flag.reason)


def seen(state: State, participant: str | None = None) -> set[str]:
    """The marks that a participant has seen, or the operator."""
    return {mark for mark, who in FLAGS_SEEN.keyed(state) if who == participant}


def unseen(
    state: State, participant: str | None = None, wanted: Callable[[Flagged], bool] = lambda _: True
) -> list[Unseen]:
    """Newest first."""
    streams: dict[str, list[Place]] = {}
    for place in state.places(Flagged):
        streams.setdefault(place.stream, []).append(place)
    entries = [state.entry(place) for places in streams.values() for place in places[-LATEST:]]
    marks, found = seen(state, participant), dict[str, Unseen]()
    for entry in sorted(entries, key=lambda entry: (str(entry.attributes["time"]), entry.seq), reverse=True):
        if wanted(flag := cast(Flagged, entry.message())) and (mark := mark_of(flag)) not in marks:
            parties = found.setdefault(mark, Unseen(mark, flag, [])).parties
            parties[:] = sorted({*parties, flag.party} - {""})
    return list(found.values())
