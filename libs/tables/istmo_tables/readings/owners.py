"""Whose readings a sheet has, where its rows and its header do not say."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from istmo_language.phrases import Phrase
from istmo_tables import captions
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import quoted
from istmo_tables.options import Options
from istmo_tables.pages import Caption
from istmo_tables.reader import Reader
from istmo_tables.vocabulary import reading_columns, table_named, without_extras
from istmo_tables.words import nearest_id


def meters_named(texts: Iterable[str], meters: Collection[str], options: Options, title: bool = False) -> set[str]:
    """The ids that stand as words in these texts. An id of digits alone must be the whole text.

    A name may add only a date, a unit or a word such as `lecturas`: `M-1-2` and `M-1 backup` are not `M-1`.
    """
    found = set()
    for text in texts:
        if (whole := options.ids.get(text, text)) in meters:
            found.add(whole)
            continue
        parts = list(re.finditer(r"[^\s:,;()\[\]]+" if title else r"[^\s_()\[\]-]+", text))[:30]
        for first, last in ((a, b) for at, a in enumerate(parts) for b in parts[at : at + 8]):
            id_, rest = text[first.start() : last.end()], f"{text[: first.start()]} {text[last.end() :]}"
            id_ = id_ if id_ in meters else id_.removesuffix(".")
            if options.ids.get(id_, id_) in meters and not id_.isdigit() and (title or _says_nothing(rest)):
                found.add(options.ids.get(id_, id_))
    return {id_ for id_ in found if not any(id_ != longer and id_ in longer for longer in found)}


def ids_in(meters: Collection[str], options: Options, text: str) -> tuple[str, ...]:
    found = meters_named([text], meters, options) | meters_named([text], meters, options, title=True)
    return tuple(sorted(id_ for id_ in found if not id_.isdigit()))


def _says_nothing(text: str) -> bool:
    numbers, rest = re.findall(r"\d+", text), " ".join(without_extras(text))
    dated = not numbers or any(len(number) >= 4 for number in numbers)
    return dated and (not rest or table_named(rest) in ("readings", "meters"))


def one_meter(reader: Reader[Any], meters: Collection[str]) -> str:
    """From the first of its names that has one, and from its titles."""
    clues = [Clue(Weight.HINT, None, Phrase("no column, name or title gives a registered meter"), None, "meter")]
    for name in reader.sheet.names:
        why = Phrase("it is named {name}", name=quoted(name))
        if named := meters_named([name], meters, reader.options):
            clues = [Clue(Weight.SHOWN, id_, why) for id_ in sorted(named)]
            break
        if reader.sheet.is_workbook and name is reader.sheet.names[0] and _is_like_an_id(name, meters):
            clues = [
                Clue(Weight.SHOWN, None, Phrase("the sheet {name} is like a meter, but is none", name=quoted(name)))
            ]
            break
    return str(reader.settle("meter", clues, partial(_heard, meters, reader.options), tell=False).answer)


def named_in(meters: Collection[str], options: Options, some: Sequence[Caption]) -> Iterator[Clue]:
    """The registered meters that a title, or a sheet's name, shows."""
    yield from (clue for clue in _heard(meters, options, some) if clue.weight == Weight.SHOWN and clue.answer in meters)
    for caption in (one for one in some if one.kind == "sheet" and not one.text.isdigit()):
        yield from (captions.clue_of(caption, id_, True) for id_ in meters_named([caption.text], meters, options))


def _is_like_an_id(name: str, meters: Collection[str]) -> bool:
    return bool(re.fullmatch(r"[A-Z]+[-_][-A-Z0-9_]+", name) and nearest_id(name, meters))


def _heard(meters: Collection[str], options: Options, some: Sequence[Caption]) -> Iterator[Clue]:
    """A label shows the meter. So does an id among ordinary words and proper names, and in no relation to another."""
    for caption in (one for one in some if one.kind == "title"):
        for clause in re.split(r"[;|]|, ", caption.text):
            label, _, after = (part.strip() for part in clause.partition(":"))
            if after and reading_columns().find(label) == "meter":
                own = re.split(r" \(|: | - ", after)[0] if captions.relates(after) else after
                for id_ in sorted(meters_named([own], meters, options, True)) or [options.ids.get(own, own)]:
                    yield captions.clue_of(caption, id_, True)
                continue
            for id_ in sorted(id_ for id_ in meters_named([clause], meters, options, True) if not id_.isdigit()):
                rest = " ".join(word for word in clause.replace(id_, " ").split() if word.islower())
                yield captions.clue_of(caption, id_, captions.is_ordinary(rest) and not captions.relates(clause))
