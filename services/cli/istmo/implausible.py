"""Warnings of implausible readings, from the commands that load and settle them."""

from collections.abc import Collection, Mapping

import numpy as np

from istmo.terminal import FLAGS_SHOWN, say
from istmo_desk.implausible import Doubt, doubts
from istmo_eventlog.state import State
from istmo_exact.calendar import hour_spans


def warn_of_readings(state: State, months: Mapping[str, Collection[str] | None]) -> None:
    """A few of each kind. Each month has the meters to look at, or None for all of them."""
    kinds: dict[str, list[tuple[str, Doubt]]] = {}
    for month, meters in sorted(months.items()):
        for doubt in doubts(state, month, meters):
            kinds.setdefault(doubt.check, []).append((month, doubt))
    for check, found in kinds.items():
        for month, doubt in found[:FLAGS_SHOWN]:
            hours = np.flatnonzero(doubt.hours).tolist()
            what = f"meter {doubt.meter}" if doubt.meter else "the system"
            say(f"Flagged: {what}, {check}: {doubt.detail(hours[0])}, in {hour_spans(month, hours, 2)}")
        if more := found[FLAGS_SHOWN:]:
            say(f"Flagged: {len(more):,} more of that kind, in {', '.join(sorted({month for month, _ in more}))}")
    if kinds:
        month = min(month for found in kinds.values() for month, _ in found)
        say(f"Flagged readings count as they stand. `istmo report implausible {month}` lists that month's.")
