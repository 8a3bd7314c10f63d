"""Which table, column or value a text names."""

import re
from functools import cache, lru_cache

from istmo_market.catalogue import TABLES
from istmo_market.declaring.rows import Column
from istmo_tables.batch import READINGS
from istmo_tables.dates import MONTHS
from istmo_tables.pages import Cell
from istmo_tables.spanish import READING_COLUMNS, TABLE_NAMES
from istmo_tables.words import Key, Names, fold, key, spellings, words

UNITS = ("wh", "kwh", "mwh", "kw", "mw")

_EXTRAS = {"copia", "copy", "parte", "part", "smec", "kwh", "mwh"}
"""Words in the name of a file that do not change which table it is."""
_TOTAL = re.compile(
    r"(?:gran |grand |sub ?-?)?total(?:es|s)?(?![a-z])(?:[ :(].*)?|.* (?:sub)?total:?|"
    r"(?:suma?|promedio|average|media|maximo|minimo|max|min)\.?:?(?: (?:de|del|of|general|diari.|mensual)\b.*)?"
)
_OF_AN_ID = ("id", "código", "número", "no", "n")
_UNIT_WORDS = {"usd": "usd balboas dolares dollars pab", "month": "month mes", "percent": "percent porcentaje"}


@cache
def tables() -> Names:
    also = {name: [key(table.spanish)] for name, table in TABLES.items() if table.spanish}
    for name, more in TABLE_NAMES.items():
        also[name] = [*also.get(name, ()), *map(key, more.split(", "))]
    return Names([*TABLES, READINGS], also)


def without_extras(name: str) -> list[str]:
    return [word for word in words(name) if not word.isdigit() and word not in MONTHS and word not in _EXTRAS]


def table_named(name: str) -> str | None:
    """A date or a copy's number may go with it: `Lecturas abril 2025 (2)`."""
    bare = without_extras(name)
    return tables().find(name) or (tables().find(" ".join(bare)) if bare else None)


@lru_cache(maxsize=1 << 14)
def is_total(text: str) -> bool:
    """As a pivot table names one: `Total M-1`, `Total general`, `M-1 Total`, `Promedio`."""
    return len(text) < 200 and bool(_TOTAL.fullmatch(fold(text)))


@cache
def _columns(table: str) -> Names:
    """The unit that ends a column's name may be left out."""
    columns = TABLES[table].columns
    also = {name: set(spellings(re.sub("_mwh?$", "", name))) for name in columns}
    for name, column in columns.items():
        if column.refers_to or (column.type is str and name in TABLES[table].key and not column.is_month):
            also[name] |= {tuple(sorted((*s, *key(word)))) for s in spellings(name) for word in _OF_AN_ID}
    if (subject := TABLES[table].key[0]) in columns and table.startswith(subject):  # `Código`, `Tipo de agente`
        also[subject] |= {key("id"), key("código")}
        for name in {"kind", "name"} & columns.keys():
            also[name] |= spellings(f"{subject}_{name}")
    return Names(columns, also)


def column_named(table: str, text: str) -> str | None:
    """A header may add the column's own unit, as `Precio (B/./MWh)` does, and no other."""
    names = _columns(table)
    if found := names.find(text):
        return found
    for name, column in TABLES[table].columns.items():
        rest = [word for word in words(text) if word not in _unit_words(column)]
        if rest and names.of_key(key(" ".join(rest))) == name:
            return name
    return None


def nearest_column(table: str, text: str) -> str:
    return _columns(table).nearest(text)


@cache
def _unit_words(column: Column) -> set[str]:
    unit = words(column.measure.unit) if column.measure else []
    return {other for word in unit for other in _UNIT_WORDS.get(word, word).split()}


@cache
def reading_columns() -> Names:
    return Names(READING_COLUMNS, {name: map(key, more.split(", ")) for name, more in READING_COLUMNS.items() if more})


@cache
def choices(values: tuple[str, ...]) -> Names:
    return Names(values)


@cache
def _headings() -> frozenset[Key]:
    declared = {name for table in TABLES.values() for name in table.columns}
    declared |= {re.sub("_mwh?$", "", name) for name in declared}
    return frozenset(
        {*(s for name in declared for s in spellings(name)), *reading_columns().meanings, *map(key, UNITS)}
    )


@lru_cache(maxsize=1 << 14)
def is_heading(cell: Cell) -> bool:
    """Whether some table has a column of that name."""
    return isinstance(cell, str) and cell[:1].isalpha() and not re.search(r"\d", cell) and key(cell) in _headings()
