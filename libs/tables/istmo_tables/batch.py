"""What an import would submit."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from istmo_eventlog.messages import Command
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.declaring.series import Block, SeriesTable
from istmo_market.metering.meters import Readings, reading_commands
from istmo_tables.faults import Note
from istmo_tables.options import Options

READINGS = "readings"
READINGS_STAGE = 40


class BlockRows(Sequence[Any]):
    """The rows of an hourly table, kept as the blocks that they travel in until someone looks at one."""

    def __init__(self, table: SeriesTable[Any], blocks: list[Block]) -> None:
        self.table, self.blocks = table, blocks

    @cached_property
    def _rows(self) -> list[Any]:
        events = (self.table.event.model_construct(block=block) for block in self.blocks)
        return [row for event in events for row in self.table.rows_in(event)]

    def __len__(self) -> int:
        return sum(len(block.slots) for block in self.blocks)

    def __getitem__(self, at: Any) -> Any:
        return self._rows[at]


@dataclass
class Batch:
    rows: dict[str, Sequence[Any]] = field(default_factory=dict)
    """By table name. Everything but the readings is here."""
    readings: list[Readings] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    """What was inferred or left out, which the sender should be told."""
    accounts: list[Phrase] = field(default_factory=list)
    """How each file was read."""
    files: list[tuple[str, str]] = field(default_factory=list)
    """The name and SHA-256 of each."""
    mapping: Options | None = None
    """What was answered and inferred, if it was asked for."""

    @property
    def notices(self) -> list[str]:
        """The notes as a command prints them."""
        return [str(note.phrase) for note in self.notes]

    @property
    def meters(self) -> set[str]:
        """Those that have readings here."""
        return {block.meter for block in self.readings}

    def stamped(self, received: dt.datetime) -> "Batch":
        """With this time of receipt (Panama's, with no offset) on everything, whatever the sender wrote."""

        def stamp(items: Sequence[Any]) -> list[Any]:
            return [item.model_copy(update={"received": received}) for item in items]

        rows: dict[str, Sequence[Any]] = {
            name: BlockRows(some.table, stamp(some.blocks)) if isinstance(some, BlockRows) else stamp(some)
            for name, some in self.rows.items()
        }
        return replace(self, rows=rows, readings=stamp(self.readings))

    def commands(self) -> Iterator[Command]:
        stages: list[tuple[int, str, Iterator[Command]]] = [(READINGS_STAGE, READINGS, reading_commands(self.readings))]
        for name, rows in self.rows.items():
            table = TABLES[name]
            commands = rows.table.commands_of(rows.blocks) if isinstance(rows, BlockRows) else table.commands(rows)
            stages.append((table.stage, name, commands))
        for _, _, commands in sorted(stages, key=lambda stage: stage[:2]):
            yield from commands
