"""A file between its upload and its confirmation, and the questions that its faults leave."""

import asyncio
import json
import secrets
import zlib
from typing import NamedTuple

from starlette.datastructures import UploadFile

from istmo_gateway.portal.forms import row_of
from istmo_gateway.portal.grid import shown
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label
from istmo_gateway.problems import Declined, Problem, Way
from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import columns_of
from istmo_tables.columns import IGNORE
from istmo_tables.evidence import QUESTIONS
from istmo_tables.options import Options

HELD_S = 30 * 60
QUESTIONS_ASKED = 12


class Held(NamedTuple):
    id: str
    name: str
    content: bytes


async def held_file(visit: Visit) -> Held | None:
    """The file that came with the form, or the one that it names. Each caller has one at a time, on any gateway."""
    shared, place = visit.gateway.shared, f"upload:{visit.caller.name}"
    if isinstance(file := visit.form.get("file"), UploadFile):
        held = Held(secrets.token_urlsafe(16), file.filename or "", await file.read())
        packed = await asyncio.to_thread(zlib.compress, held.content, 1)
        await shared.put(place, json.dumps(held[:2]).encode() + b"\n" + packed, HELD_S)
        return held
    if not (wanted := visit.form.get("held")):
        return None
    head, _end, packed = (await shared.get(place) or b'["", ""]').partition(b"\n")
    id_, name = json.loads(head)
    if id_ != wanted:
        raise Declined(410, Phrase("That file is no longer kept: half an hour passed, or you uploaded another."))
    return Held(id_, name, await asyncio.to_thread(zlib.decompress, packed))


class Question(NamedTuple):
    name: str
    """Of its field."""
    title: str
    answers: list[tuple[str, str]]
    is_open: bool
    """Whether the sender may have to type another."""


def questions(problem: Problem, table: str) -> list[Question]:
    """One for each option that would settle a fault. The page itself has said which table it is."""
    ways: dict[tuple[str, str], list[Way]] = {}
    for way in (way for fault in problem.faults or () for way in fault.remedies or () if way.option != "table"):
        ways.setdefault((way.option, way.item or ""), []).append(way)
    return [_question(*key, own, table) for key, own in list(ways.items())[:QUESTIONS_ASKED]]


def _question(option: str, item: str, ways: list[Way], table: str) -> Question:
    column, meanings = columns_of(Options)[option], {way.value: way.meaning for way in ways}
    if option == "sheets":
        answers = [(next(filter(None, meanings.keys() - {IGNORE}), table), _("Read it")), (IGNORE, _("Leave it out"))]
        return Question(f"file.sheets.{item}", _("The sheet {name}", name=item), answers, False)
    if option == "columns":
        names = [value for value in meanings if value] + list(columns_of(row_of(table)) if "" in meanings else ())
        answers = [(name, _("Leave it out") if name == IGNORE else label(name)) for name in dict.fromkeys(names)]
        return Question(f"file.columns.{item}", _("The column {name}", name=item), answers, False)
    if "" in meanings and column.choices:
        meanings = {str(choice): meanings.get(str(choice)) for choice in column.choices}
    title = str(QUESTIONS[option].subject) if option in QUESTIONS else label(option)
    answers = [
        (value, " — ".join(str(part) for part in (shown(column, value), meaning) if part))
        for value, meaning in meanings.items()
    ]
    return Question(f"file.{option}", title[:1].upper() + title[1:], answers, "" in meanings)
