"""Warnings of implausible readings, as they are loaded."""

from collections.abc import Collection, Mapping

from istmo.terminal import FLAGS_SHOWN, say
from istmo_desk.implausible import Doubt, doubts, told
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase


def warn_of_readings(state: State, months: Mapping[str, Collection[str] | None]) -> None:
    """A few of each kind. Each month has the meters to look at, or None for all of them."""
    kinds: dict[str, list[tuple[str, Doubt]]] = {}
    for month, meters in sorted(months.items()):
        for doubt in doubts(state, month, meters):
            kinds.setdefault(doubt.check, []).append((month, doubt))
    for found in kinds.values():
        for month, doubt in found[:FLAGS_SHOWN]:
            say(Phrase("Flagged: {flag}", flag=told(month, doubt)))
        if more := found[FLAGS_SHOWN:]:
            others = sorted({month for month, _ in more})
            say(Phrase("Flagged: {count:,} more of that kind, in {months}", count=len(more), months=others))
    if kinds:
        month = min(month for found in kinds.values() for month, _ in found)
        command = f"istmo report implausible {month}"
        say(Phrase("Flagged readings count as they stand. `{command}` lists that month's.", command=command))
