"""What the text around a table says of it: titles, footnotes, remarks, and the names of sheets and files.

A clause shows something only if it is understood as being about the table's values. Any other mention is a hint.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache, reduce

from istmo_language.phrases import Phrase
from istmo_tables import measures
from istmo_tables.dates import MONTHS
from istmo_tables.evidence import Clue, Weight
from istmo_tables.faults import quoted
from istmo_tables.pages import Caption, Line
from istmo_tables.spanish import CAPTION_WORDS, READING_WORDS

Hearing = Callable[[str, Caption], Iterable[tuple[str | None, bool]]]
"""From a clause in plain letters: each answer that it points to, and whether it says so outright."""

_WORDS = {name: re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])") for name, pattern in CAPTION_WORDS.items()}
_ORDINARY = {*MONTHS, *" ".join(READING_WORDS[kind] for kind in ("quantity", "power", "interval")).split()}
_DATES = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?<![\d.,])(?:19|20)\d\d(?:[-/ ]?\d\d){0,2}(?![\d.,:])")
_CLAUSES = re.compile(r"[;|\n]|, | [-–] |(?<!/)\. ")
_FIGURE_AFTER = re.compile(r"[)\]]? *[:=]? *\d[\d.,]*(?![\d.,]| ?min)")
_OFFSET = r"(?P<sign>[-+−–]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?!\d)"
_ZONE = re.compile(rf"(?<![a-z])(?:utc|gmt|zulu|hora universal)(?![a-z])(?: ?{_OFFSET})?")
_MINUTES = re.compile(r"(?<![\d:])(5|15|30|60)[ -]?min|min[a-z]*\)?: *(5|15|30|60)\b|(cuartos? de hora|quarter.hour)")


def text_of(line: Line) -> str:
    """A row's cells as one text, with each label joined to its value."""
    cells = [str(cell) for cell in line if cell != ""][:40]
    text = cells[0] if cells else ""
    for cell in cells[1:]:
        text += " " if text.endswith(":") else ": " if len(cells) == 2 or cell[0].isdigit() else "; "
        text += cell
    return text[:2000]


def heard(captions: Iterable[Caption], hearing: Hearing) -> Iterator[Clue]:
    for caption in captions:
        for clause in _clauses(reduce(lambda text, id_: text.replace(id_, " "), caption.ids, caption.text)):
            for answer, outright in hearing(clause, caption):
                is_shown = outright and caption.kind != "aside" and not _WORDS["denial"].search(clause)
                yield clue_of(caption, answer, is_shown)


def listening(hearing: Hearing, most: Weight = Weight.SHOWN) -> Callable[[Iterable[Caption]], Iterator[Clue]]:
    return lambda some: (clue._replace(weight=min(clue.weight, most)) for clue in heard(some, hearing))


def clue_of(caption: Caption, answer: str | None, is_shown: bool) -> Clue:
    why = Phrase("{where} says {text}", where=caption.where, text=quoted(caption.text))
    return Clue(Weight.SHOWN if is_shown else Weight.HINT, answer, why, caption.row)


@lru_cache(maxsize=1 << 12)
def _clauses(text: str) -> list[str]:
    return [clause.strip() for clause in _CLAUSES.split(measures.plain(text)) if clause.strip()]


def speaks(text: str) -> bool:
    """Whether it could bear on any value."""
    caption = Caption(text, "title", Phrase("a remark"))
    hearings = (unit(""), multiplier, zone, source, flow, register, other_measure({}))
    return any(any(heard([caption], hearing)) for hearing in hearings)


def is_ordinary(text: str) -> bool:
    """Whether all its words are those of any title over readings."""
    rest = _WORDS["ordinary"].sub(" ", measures.plain(text))
    return all(word in _ORDINARY or measures.measure(word) for word in re.findall("[a-z]+", rest))


def relates(text: str) -> bool:
    """Whether it may name a meter only to say how another stands to it."""
    return any(_WORDS[kind].search(measures.plain(text)) for kind in ("denial", "relation"))


def _without(clause: str, found: re.Match[str]) -> str:
    return f"{clause[: found.start()]} {clause[found.end() :]}"


def _measures(clause: str) -> Iterator[tuple[str, bool, bool]]:
    """Each measure, whether it is said to be that of the values, and whether it follows a figure, as in `30 MW`."""
    clause = _DATES.sub("~", clause)
    for name, found in measures.mentions(clause):
        before = clause[: found.start()]
        follows = bool(re.search(r"\d ?$", before))
        is_anothers = follows or _FIGURE_AFTER.match(clause, found.end()) or _WORDS["another_figure"].search(before)
        introduced = re.search(r"(?:\b(?:en|in) |[(\[] ?)$", before) or is_ordinary(_without(clause, found))
        yield name, bool(introduced and not is_anothers), follows


def unit(header: str, stated: Collection[str] = ()) -> Hearing:
    """Of readings. Beside a header that states its own, only another size of it, or another kind of energy, counts."""
    of_energy = bool(_WORDS["energy"].search(measures.plain(header)))

    def hearing(clause: str, caption: Caption) -> Iterator[tuple[str | None, bool]]:
        found = [each for each in _measures(clause) if re.fullmatch("[kmg]?(?:wh?|va.*)", each[0])]
        is_mixed = _WORDS["active"].search(measures.plain(caption.text))
        for name, outright, follows in found:
            is_power, is_active = name.endswith("w"), "w" in name
            if (follows and not name.endswith("wh")) or (not is_active and is_mixed):
                continue
            is_any = not is_active or _WORDS["of_the_values"].search(clause)
            alike = [own for own in stated if is_any or is_power == own.endswith("w")]
            if stated and (not alike or any(own in measures.plain(caption.text) for own in alike)):
                continue
            is_for_it = not (is_power and of_energy) or bool(_WORDS["energy"].search(clause))
            yield (name if is_active and name[0] != "g" else f"({name})"), outright and is_for_it
        if (other := _WORDS["other_energy"].search(clause)) and not is_mixed:
            yield f"({other[0]})", is_ordinary(_without(clause, other)) and not _FIGURE_AFTER.match(clause, other.end())

    return hearing


def other_measure(units: dict[str, bool]) -> Hearing:
    """Against the units of a declared table's columns, each with whether its header states it."""

    def kind(name: str) -> str:
        money, _, amount = name.rpartition("/")
        return "money" if "w" not in amount else "amount" if not money else "energy" if "wh" in amount else "power"

    def hearing(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
        money = [name for name in units or ["usd"] if name.startswith("usd")]
        for name, outright, follows in _measures(clause):
            alike = [own for own, stated in units.items() if kind(own) == kind(name) and (outright or not stated)]
            if kind(name) != "amount" and not name.startswith("usd") and "va" not in name:
                if money and not follows:
                    yield name, False
            elif alike and not follows and name not in units and not (kind(name) == "amount" and name[0] == "m"):
                yield name, False
        has_fuel_prices = any(name in ("usd", "") for name in units)
        for name in ("scale", *["percent"] * ("%" not in units), *["other_basis"] * (not has_fuel_prices)):
            if found := _WORDS[name].search(clause):
                yield found[0], False

    return hearing


def multiplier(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
    """Never outright, since the values may include it already."""
    clause = _WORDS["other_factor"].sub("", _DATES.sub(lambda found: found[0] if len(found[0]) == 4 else "", clause))
    if found := _WORDS["multiplier"].search(clause) or _WORDS["scale"].search(clause):
        figure = re.search(r"\d[\d.,/:]*", clause[found.start() :])
        number = re.sub(r"[.,](?:00?|0{4,})?$", "", figure[0]) if figure else found[0]
        yield (number if number.isdigit() else f"({number})"), False


def zone(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
    label = _WORDS["zone"].search(clause)
    if found := _ZONE.search(clause) or (label and re.search(_OFFSET, clause)):
        sign = "+" if found["sign"] in (None, "+") or not int(found["hours"]) else "-"
        offset = f"{sign}{int(found['hours'] or 0):02}:{found['minutes'] or '00'}"
        is_anothers = re.search(r"\d:\d\d\S* ?(?:[ap]m )?\(?$", clause[: found.start()])
        outright = (label or is_ordinary(_without(clause, found))) and not is_anothers
        yield (offset, bool(outright)) if int(found["hours"] or 0) <= 14 else (f"({found[0]})", False)
    elif _WORDS["panama"].search(clause) and (label or not _WORDS["other_zone"].search(clause)):
        yield "-05:00", False
    elif found := _WORDS["other_zone"].search(clause) or label:
        yield f"({clause[found.start() :][:40]})", False


def source(clause: str, caption: Caption) -> Iterator[tuple[str | None, bool]]:
    """A file named `respaldo` may as well be a copy kept for safety, so only a sheet's name or a label shows it."""
    for name in ("smec", "backup", "scada", "manual", "schedule"):
        if found := _WORDS[name].search(clause):
            labelled = name != "smec" and caption.kind == "title" and _WORDS["source"].search(clause[: found.start()])
            yield name, bool(labelled or caption.kind == "sheet") and is_ordinary(_without(clause, found))


def flow(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
    """Only a clause that says little else counts, as a company's name may have any of these words."""
    kinds = ("delivered", "received", "injection", "withdrawal")
    found = [(name, match) for name in kinds if (match := _WORDS[name].search(clause))]
    if found[:1] and found[0][0] == "injection" and "consum" in clause:
        return  # it speaks of both
    if _WORDS["sent"].search(clause):
        return
    if len(found) == 1 and is_ordinary(_without(clause, found[0][1])) and not _DATES.search(clause.partition(":")[2]):
        yield found[0][0], False


def _naming(answers: Sequence[str], outright: bool) -> Hearing:
    def hearing(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
        for name in answers:
            if (found := _WORDS[name].search(clause)) and not re.search(r"[:=] *\d", clause[found.end() :]):
                yield name, outright

    return hearing


register, samples = _naming(["register"], False), _naming(["samples"], False)
stamp, date_order = _naming(["start", "end"], True), _naming(["dmy", "mdy", "ymd"], True)


def minutes(clause: str, _: Caption) -> Iterator[tuple[str | None, bool]]:
    if found := _MINUTES.search(clause):
        yield found[1] or found[2] or "15", False


def is_of_times(text: str) -> bool:
    """Whether it only says how times are written: `dd/mm/aaaa hh:mm`, `UTC-5`."""
    return bool(re.fullmatch(r"(?:[dmayhs]{1,4}(?:[-/:. ][dmayhs]{1,4})+)? ?(?:(?:utc|gmt)[-+:\d ]*|local)?", text))
