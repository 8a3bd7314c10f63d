"""What a file cannot say for itself. A saved mapping is these options in a TOML file."""

import codecs
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, field_validator

from istmo_eventlog.messages import Model
from istmo_market.metering.meters import Minutes, Source
from istmo_tables.faults import BadInput, Fault

Order = Literal["dmy", "mdy"]
Mark = Literal["point", "comma"]
Stamp = Literal["start", "end"]
Unit = Literal["wh", "kwh", "mwh", "kw", "mw"]
Values = Literal["interval", "register", "samples"]
Positive = Annotated[Decimal, Field(gt=0, le=10**12, decimal_places=9)]


class Options(Model):
    """How to read files, where they do not show it. Each applies to every file of an import."""

    table: str | None = Field(default=None, description="the table, for a file not named after it")
    date_order: Order | None = Field(default=None, description="01/04/2025 is day first (dmy) or month first (mdy)")
    decimal: Mark | None = Field(default=None, description="the decimal mark")
    encoding: str | None = Field(default=None, description="of text that is not UTF-8, UTF-16 or Windows-1252")
    utc_offset: str | None = Field(
        default=None, pattern=r"^[+-](0\d|1[0-4]):[0-5]\d$", description="of times that carry none; Panama's is -05:00"
    )
    meter: str | None = Field(default=None, description="the meter, for a file of one meter's readings")
    source: Source | None = Field(default=None, description="of readings that name none")
    minutes: Minutes | None = Field(default=None, description="the length of intervals that state none")
    stamp: Stamp | None = Field(default=None, description="whether a time is its interval's start or its end")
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

    @field_validator("encoding")
    @classmethod
    def _of_text(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError("is not a known encoding") from None
        return name and codecs.lookup(name).name


def options_from(given: Mapping[str, Any], mapping: str | bytes = "", name: str = "the options") -> Options:
    """`given` overrides the text of a saved mapping; its blanks are left out. Raises `BadInput`."""
    try:
        text = mapping.decode("utf-8-sig") if isinstance(mapping, bytes) else mapping
        saved = {key.replace("-", "_"): value for key, value in tomllib.loads(text, parse_float=Decimal).items()}
        for key, value in given.items():
            if isinstance(value, dict) and isinstance(saved.get(key), dict):
                saved[key] |= value
            elif value not in (None, "", {}):
                saved[key] = value
        return Options.model_validate(saved)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise BadInput([Fault(name, None, None, f"is not TOML in UTF-8: {error}")]) from None
    except ValidationError as error:
        faults = []
        for detail in error.errors():
            key, cause = ".".join(map(str, detail["loc"])), detail["msg"].removeprefix("Value error, ")
            if detail["type"] == "extra_forbidden":
                cause = f"is not an option; the nearest is {get_close_matches(key, Options.model_fields, 1, 0)[0]}"
            faults.append(Fault(name, None, None, f"{key}: {cause}"))
        raise BadInput(faults) from None
