"""Whether a taking back needs a second operator, and what exactly that one would approve."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.receipt import Receipt
from istmo_desk.submissions.register import numbered
from istmo_eventlog.messages import Command, Cut, Model, digest
from istmo_eventlog.state import State
from istmo_market.catalogue import TABLES
from istmo_market.collections.ledger import Posted
from istmo_market.contracts.four_eyes import Matter, months_taken_back, turns_off
from istmo_market.metering.meters import Readings
from istmo_market.settlement.versions import VERSIONS
from istmo_tables.batch import READINGS, Batch


def weighed(state: State, before: Cut, receipt: Receipt, commands: Sequence[Command]) -> Matter | None:
    """Of one that was just done on a scratch copy. It touches an issued month if its rows are dated in it, if it
    leaves it stale, or if it moves its money."""
    if receipt.submission is None:
        return None
    submission = numbered(state, receipt.submission)
    changes, sha256 = Changes(state, submission), hashlib.sha256()
    touched = {month for command in commands for month in months_taken_back(command) or ()}
    touched |= {cast(Posted, state.entry(place).message()).month for place in state.places_after(before, Posted)}
    touched |= {stale.month for stale in receipt.stale}
    for command in commands:
        sha256.update(command.to_json())
    for some in changes.intervals():  # a command withdraws a reading whatever its value
        touched.add(some.month)
        sha256.update(some.before[some.moved].astype("<i8").tobytes())
    months, is_switch = sorted(touched & state.fold(VERSIONS).keys()), any(map(turns_off, commands))
    if not (months or is_switch):
        return None
    effects = [one.model_dump_json() for one in (*receipt.tables, *receipt.money)]
    trial = digest([sha256.hexdigest(), months, sorted(receipt.stale), effects])
    return Matter(trial=trial, months=tuple(months), docket=submission.docket, turns_off=is_switch)


def rows_to_ask(rows: Mapping[str, Iterable[Model]]) -> dict[str, tuple[str, ...]]:
    written = {name: tuple(_json(row) for row in some) for name, some in rows.items()}
    return {name: some for name, some in written.items() if some}


def rows_asked(matter: Matter) -> Batch:
    rows: dict[str, Sequence[Any]] = {
        name: list(map(TABLES[name].row.model_validate_json, some))
        for name, some in matter.rows.items()
        if name != READINGS
    }
    return Batch(rows, list(map(Readings.model_validate_json, matter.rows.get(READINGS, ()))))


def _json(row: Model) -> str:
    return row.model_dump_json(exclude_defaults=True, round_trip=True)
