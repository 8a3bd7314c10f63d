"""Warnings of implausible readings, from the commands that load and settle them."""

from collections.abc import Collection, Mapping

import numpy as np

from istmo.terminal import FLAGS_SHOWN, say
from istmo_desk.implausible import Doubt, doubts
from istmo_eventlog.state import State
from istmo_exact.calendar import hour_spans
from istmo_language.phrases import Phrase


def warn_of_readings(state: State, months: Mapping[str, Collection[str] | None]) -> None:
    """A few of each kind. Each month has the meters to look at, or None for all of them."""
    kinds: dict[str, list[tuple[str, Doubt]]] = {}
    for month, meters in sorted(months.items()):
        for doubt in doubts(state, month, meters):
            kinds.setdefault(doubt.check, []).append((month, doubt))
    for check, found in kinds.items():
        for month, doubt in found[:FLAGS_SHOWN]:
            hours = np.flatnonzero(doubt.hours).tolist()
            what = Phrase("meter {meter}", meter=doubt.meter) if doubt.meter else Phrase("the system")
            why, when = doubt.detail(hours[0]), hour_spans(month, hours, 2)
            say(Phrase("Flagged: {what}, {check:name}: {why}, in {when}", what=what, check=check, why=why, when=when))
        if more := found[FLAGS_SHOWN:]:
            others = sorted({month for month, _ in more})
            say(Phrase("Flagged: {count:,} more of that kind, in {months}", count=len(more), months=others))
    if kinds:
        month = min(month for found in kinds.values() for month, _ in found)
        command = f"istmo report implausible {month}"
        say(Phrase("Flagged readings count as they stand. `{command}` lists that month's.", command=command))
