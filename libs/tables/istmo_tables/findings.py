"""What an import has to say, gathered from all its files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from istmo_language.phrases import Phrase
from istmo_tables import limits
from istmo_tables.evidence import Weight
from istmo_tables.faults import BadInput, Fault, Label, Note, Remedy, Stop
from istmo_tables.options import Options

NOTES_OF_A_KIND = 3


@dataclass
class Findings:
    options: Options
    is_learning: bool = False
    """Whether a mapping will be saved, so that even a question which an option answers is looked into."""
    faults: list[Fault] = field(default_factory=list)
    _notes: dict[Phrase, tuple[list[Label], tuple[Remedy, ...]]] = field(default_factory=dict)
    """With the files that each is about."""
    verdicts: dict[str, dict[tuple[Weight, str | None], None]] = field(default_factory=dict)
    """By question: each answer that was reached, and on what weight."""
    shown: dict[str, set[str]] = field(default_factory=dict)
    """By question: every answer that some clue pointed to."""
    headers: dict[str, None] = field(default_factory=dict)

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        if len(self.faults) >= limits.FAULTS:
            enough = Phrase("reading stopped here, after so many faults")
            raise BadInput([*self.faults, Fault(fault.file, None, None, enough)])

    def stopped(self, file: Label, failure: Stop) -> None:
        for fault in failure.faults:
            self.add(fault._replace(file=file))

    def note(self, file: Label, text: Phrase, *remedies: Remedy) -> None:
        self._notes.setdefault(text, ([], remedies))[0].append(file)

    @property
    def notes(self) -> list[Note]:
        """One that several files share is told once."""
        whole = {text: Note(tuple(files), text, remedies) for text, (files, remedies) in self._notes.items()}
        return [whole.get(text) or Note((), text) for text in folded(whole, NOTES_OF_A_KIND)]


def folded(texts: Iterable[Phrase], most: int) -> Iterator[Phrase]:
    """The first few of each kind, and how many more there are."""
    kinds: dict[object, list[Phrase]] = {}
    for text in texts:
        kinds.setdefault((text.code, text.values.get("way")), []).append(text)
    for some in kinds.values():
        yield from some[: most + 1] if len(some) == most + 1 else some[:most]
        if len(some) > most + 1:
            yield Phrase("and {count:,} more of that kind", count=len(some) - most)
