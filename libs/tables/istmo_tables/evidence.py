"""The one place where evidence is weighed.

Whatever a file leaves open is a question, named after the option that answers it. Other modules only gather clues.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from istmo_language.phrases import Phrase
from istmo_tables.faults import Remedy, Stop, stop
from istmo_tables.options import Options, is_answer


class Weight(IntEnum):
    USUAL = 0
    """What holds where nothing speaks of the matter."""
    HINT = 1
    """It speaks of the matter and proves nothing, as a word in a title does. It can only unseat what is usual."""
    SHOWN = 2
    """Positive evidence: a cell that reads only one way, or a title that is understood."""
    ANSWERED = 3
    """An option."""
    STATED = 4
    """The table's own header."""


class Clue(NamedTuple):
    weight: Weight
    answer: str | None
    """As the option spells it, or in brackets if no option can. None only raises the question."""
    why: Phrase
    """A clause that can follow "since", or lead to "so"."""
    row: int | None = None
    column: str | None = None


UNOPPOSED = Clue(Weight.USUAL, None, Phrase("nothing in the file says otherwise"))
"""For what is usual, once it is given its answer."""


class Question(NamedTuple):
    subject: Phrase
    answers: dict[str, Phrase | None]
    """Those to offer where the clues point to fewer than two, each with the case that it is for."""


QUESTIONS = {
    "date_order": Question(
        Phrase("the order of dates"), {"dmy": Phrase("for day first"), "mdy": Phrase("for month first")}
    ),
    "date_cells": Question(
        Phrase("the order of day and month in its date cells"),
        {"swapped": Phrase("if a spreadsheet exchanged them"), "kept": Phrase("if the dates are right as they stand")},
    ),
    "decimal": Question(
        Phrase("the decimal mark"), {"point": Phrase("for a decimal point"), "comma": Phrase("for a decimal comma")}
    ),
    "utc_offset": Question(Phrase("the time zone"), {"": None, "-05:00": Phrase("for Panama's time")}),
    "meter": Question(Phrase("the meter"), {"": None}),
    "source": Question(Phrase("the source"), {"": None}),
    "minutes": Question(Phrase("the length of an interval"), {"": None}),
    "stamp": Question(Phrase("the edge of the interval that a time marks"), {"start": None, "end": None}),
    "midnight": Question(
        Phrase("the day that 00:00 belongs to"),
        {"closes": Phrase("if 00:00 ends the date that it is written with"), "opens": Phrase("if it begins it")},
    ),
    "unit": Question(Phrase("the unit"), dict.fromkeys(("kwh", "mwh", "kw", "mw"))),
    "values": Question(
        Phrase("the kind of values"),
        {"register": Phrase("for a cumulative register"), "interval": Phrase("if each is its interval's own")},
    ),
    "delivered": Question(
        Phrase("the direction of the energy"),
        {
            "withdrawal": Phrase("if delivered energy leaves the grid"),
            "injection": Phrase("if delivered energy enters the grid"),
        },
    ),
    "multiplier": Question(Phrase("the multiplier"), {"": None, "1": Phrase("if the values include it already")}),
    "rollover": Question(Phrase("a rollover"), {"": Phrase("if the register returns to zero at that value")}),
    "titles": Question(
        Phrase("the meaning of the figures"),
        {"ignore": Phrase("if that text does not bear on them; if it does, convert them")},
    ),
}

WAYS = {
    "dmy": Phrase("the day first"),
    "mdy": Phrase("the month first"),
    "ymd": Phrase("the year first"),
    "point": Phrase("a decimal point"),
    "comma": Phrase("a decimal comma"),
    "start": Phrase("each time as its interval's start"),
    "end": Phrase("each time as its interval's end"),
    "opens": Phrase("00:00 as the start of its date"),
    "closes": Phrase("00:00 as the end of its date"),
    "interval": Phrase("each value as its interval's own"),
    "register": Phrase("the values as a cumulative register"),
    "samples": Phrase("the values as samples of power, each holding until the next"),
    "withdrawal": Phrase("delivered energy as leaving the grid"),
    "injection": Phrase("delivered energy as entering the grid"),
    "swapped": Phrase("day and month exchanged in date cells"),
    "kept": Phrase("date cells as they stand"),
    "ignore": Phrase("no heed to the text around the table"),
}
"""How a file is read, by the answer."""

_RARE = {"ymd": Phrase("for year first"), "samples": Phrase("for samples of power")}
_ANSWERED = Phrase("that is the answer given")


def weigh(question: str, clues: Sequence[Clue], options: Options) -> Clue:
    """The clue that settles it, whatever their order. Raises `Stop`, with the option's answers, if none does.

    A header outweighs an option, and an option whatever is inferred. An inference needs something that shows it and
    nothing that shows otherwise. What is usual holds only if nothing so much as hints at anything else.
    """
    _check_fit(question, clues, options)
    usual, hints, shown, _, stated = ([clue for clue in clues if clue.weight == weight] for weight in Weight)
    if (given := options.answer(question)) is not None:
        return stated[0] if stated else Clue(Weight.ANSWERED, given, _ANSWERED)
    counted, grounds = stated + shown or usual + hints, stated or shown or usual
    if grounds and len({clue.answer for clue in counted}) == 1 and is_answer(question, grounds[0].answer):
        return grounds[0]
    raise doubt(question, [*(clue for clue in hints if clue.row and not clue.answer), *counted])


def doubt(question: str, clues: Sequence[Clue]) -> Stop:
    """It gives one clue for each answer."""
    each = sorted({clue.answer: clue for clue in reversed(clues)}.values(), key=clues.index)
    told = [clue for clue in each if clue.weight != Weight.USUAL][:4] or each
    place = next((clue for clue in told if clue.row), told[0])
    whys = [clue.why for clue in told]
    cause = Phrase("{whys:clauses}, so {subject} is in doubt", subject=QUESTIONS[question].subject, whys=whys)
    return stop(
        cause, *remedies(question, [clue.answer for clue in (*told, *each)]), row=place.row, column=place.column
    )


def remedies(question: str, likely: Sequence[str | None] = ()) -> list[Remedy]:
    known = QUESTIONS[question].answers
    offered = [answer for answer in dict.fromkeys(likely) if answer and is_answer(question, answer)]
    if len(offered) < 2:
        offered = list(dict.fromkeys([*offered, *known]))
    return [Remedy(question, answer, known.get(answer) or _RARE.get(answer)) for answer in offered[:4]]


def _check_fit(question: str, clues: Sequence[Clue], options: Options) -> None:
    """A saved mapping remembers what its file showed, so that it answers only for files that show the same."""
    expected = [*options.shows.get(question, "").split("|"), options.answer(question)]
    for clue in clues if question in options.shows else ():
        if Weight.USUAL < clue.weight < Weight.STATED and clue.answer and clue.answer not in expected:
            cause = Phrase(
                "does not fit its mapping as to {subject}, since {why}; "
                "if the feed has changed, save its mapping again",
                subject=QUESTIONS[question].subject,
                why=clue.why,
            )
            remedy = Remedy(question, clue.answer if is_answer(question, clue.answer) else "")
            raise stop(cause, remedy, row=clue.row, column=clue.column)


def finding(question: str, verdict: Clue) -> Phrase:
    """How a verdict is told."""
    subject, answer = QUESTIONS[question].subject, str(verdict.answer)
    way = WAYS.get(answer) or Phrase("{answer} as {subject}", subject=subject, answer=answer)
    way = Phrase("intervals of {minutes} minutes", minutes=answer) if question == "minutes" else way
    if question == "meter":
        return Phrase("read as the meter {meter}, since {why}", meter=verdict.answer, why=verdict.why)
    return Phrase("read with {way}, since {why}", way=way, why=verdict.why)
