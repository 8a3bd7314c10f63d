"""Changes of result. Each is declared once, and the rule asks for it by name where it branches.

One version serves the whole market, so a change in a view reaches every service that folds it.
"""

from dataclasses import dataclass

from istmo_eventlog.state import State

RULES = 2
"""The version under which this release decides. It rises with the first change after a release."""

CHANGES: dict[str, "Change"] = {}


@dataclass(frozen=True)
class Change:
    """A correction of Istmo's reading. An amendment of the regulation, which applies from a date, is a parameter."""

    name: str
    version: int
    article: str
    reason: str
    """What holds from that version on, for the manual and for `istmo diff`."""

    def __post_init__(self) -> None:
        if CHANGES.setdefault(self.name, self) is not self or not 1 < self.version <= RULES:
            raise TypeError(f"the change {self.name} is declared twice, or under a version that this release lacks")

    def applies(self, state: State) -> bool:
        return state.rules >= self.version and self.name not in state.variant
