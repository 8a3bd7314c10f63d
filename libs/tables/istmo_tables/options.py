"""What a file cannot say for itself. A saved mapping is these options in a TOML file."""

import codecs
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationError, field_validator

from istmo_eventlog.messages import Model
from istmo_language.phrases import Invalid, Phrase
from istmo_market.metering.meters import Minutes, Source
from istmo_tables.faults import BadInput, Fault, about
from istmo_tables.validation import cause_of

Order = Literal["dmy", "mdy", "ymd"]
Mark = Literal["point", "comma"]
Stamp = Literal["start", "end"]
Unit = Literal["wh", "kwh", "mwh", "kw", "mw"]
Values = Literal["interval", "register", "samples"]
Positive = Annotated[Decimal, Field(gt=0, le=10**12, decimal_places=9)]


class Options(Model):
    """How to read files, where they do not show it. Each applies to every file of an import."""

    most_intervals: ClassVar[int | None] = None
    """A reader's own limit, in place of `limits.INTERVALS`."""

    table: str | None = Field(default=None, description="the table, for a file not named after it")
    feed: str | None = Field(default=None, description="the feed whose registered mapping gives the other options")
    date_order: Order | None = Field(
        default=None, description="01/04/25 is day first (dmy), month first (mdy) or year first (ymd)"
    )
    date_cells: Literal["kept", "swapped"] | None = Field(
        default=None, description="whether a spreadsheet exchanged day and month in the dates that it converted"
    )
    titles: Literal["ignore"] | None = Field(
        default=None, description="passes over a title or a footnote that is not understood"
    )
    decimal: Mark | None = Field(default=None, description="the decimal mark")
    encoding: str | None = Field(default=None, description="of text that is not UTF-8, UTF-16 or Windows-1252")
    utc_offset: str | None = Field(
        default=None, pattern=r"^[+-](0\d|1[0-4]):[0-5]\d$", description="of times that carry none; Panama's is -05:00"
    )
    meter: str | None = Field(default=None, description="the meter, for a file of one meter's readings")
    source: Source | None = Field(default=None, description="of readings that name none")
    minutes: Minutes | None = Field(default=None, description="the length of intervals that state none")
    stamp: Stamp | None = Field(default=None, description="whether a time is its interval's start or its end")
    midnight: Literal["opens", "closes"] | None = Field(
        default=None, description="whether 00:00 opens the date that it is written with, or closes it"
    )
    unit: Unit | None = Field(default=None, description="of readings whose header names none")
    values: Values | None = Field(default=None, description="each interval's, a cumulative register, or power samples")
    delivered: Literal["withdrawal", "injection"] | None = Field(
        default=None, description="the flow that a delivered channel measures; the received one is the other"
    )
    negatives: Literal["zero"] | None = Field(default=None, description="takes an idle plant's small draw as no output")
    multiplier: Positive | None = Field(default=None, description="what readings are multiplied by")
    rollover: Positive | None = Field(default=None, description="the value at which a register returns to zero")
    max_gap: int = Field(default=60, ge=1, le=1440, description="the minutes for which a power sample may hold")
    columns: dict[str, str] = Field(default={}, description="for a header: a column, `ignore`, or `meter:` and an id")
    fill: dict[str, str] = Field(default={}, description="for a column that the file lacks: its value in every row")
    ids: dict[str, str] = Field(default={}, description="for an id as the file writes it: the registered id")
    sheets: dict[str, str] = Field(default={}, description="for a sheet: its table, or `ignore`")
    headers: tuple[str, ...] = Field(default=(), description="those that a saved mapping's files may have")
    shows: dict[str, str] = Field(default={}, description="for an option: the answers that those files may point to")

    def answer(self, option: str) -> str | None:
        value = getattr(self, option)
        return None if value is None else f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)

    @field_validator("encoding")
    @classmethod
    def _of_text(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise Invalid(Phrase("is not a known encoding")) from None
        return name and codecs.lookup(name).name


@lru_cache(maxsize=1 << 12)
def is_answer(option: str, value: str | None) -> bool:
    try:
        Options.model_validate({option: value})
    except ValidationError:
        return False
    return value is not None


def options_from(given: Mapping[str, Any], mapping: str | bytes = "", name: str = "options") -> Options:
    """`given` overrides the text of a saved mapping. Raises `BadInput`."""
    try:
        text = mapping.decode("utf-8-sig") if isinstance(mapping, bytes) else mapping
        saved = {key.replace("-", "_"): value for key, value in tomllib.loads(text, parse_float=Decimal).items()}
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise BadInput([Fault(name, None, None, Phrase("is not TOML in UTF-8: {why}", why=str(error)))]) from None
    return overridden(saved, given, name)


def overridden(saved: dict[str, Any], given: Mapping[str, Any], name: str) -> Options:
    """Blanks are left out. An answer given beside a mapping is for this file, whatever the mapping's own showed."""
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(saved.get(key), dict):
            saved[key] |= value
        elif value not in (None, "", {}, ()):
            saved[key] = value
            if isinstance(saved.get("shows"), dict):
                saved["shows"].pop(key, None)
    if given.get("columns") and not given.get("headers"):
        saved.pop("headers", None)
    try:
        return Options.model_validate(saved)
    except ValidationError as error:
        faults = []
        for detail in error.errors():
            key, cause = ".".join(map(str, detail["loc"])), cause_of(detail)
            if detail["type"] == "extra_forbidden":
                nearest = get_close_matches(key, Options.model_fields, 1, 0)[0]
                cause = Phrase("is not an option; the nearest is {name}", name=nearest)
            faults.append(Fault(name, None, None, about(key, cause)))
        raise BadInput(faults) from None
