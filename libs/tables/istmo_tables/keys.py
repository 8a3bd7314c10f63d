"""Files that only name rows, as a withdrawal's do."""

from functools import cache
from typing import Annotated, Any

from pydantic import Field, create_model

from istmo_market.catalogue import TABLES
from istmo_market.declaring.rows import Ref, Row
from istmo_market.declaring.tables import Table
from istmo_tables.options import Options


class KeysOnly(Options):
    """With these options a file needs only its table's key, and no reference in it need hold."""


def table_to_read(name: str, options: Options) -> Table[Any]:
    return _keys_of(name) if isinstance(options, KeysOnly) else TABLES[name]


@cache
def _keys_of(name: str) -> Table[Any]:
    """A table that is not declared. Its other columns are free text, and a key may come any number of times."""
    whole, fields = TABLES[name], dict[str, Any]()
    for column in whole.columns.values():
        info = whole.row.model_fields[column.field]
        if column.field in whole.key:
            marks = [mark for mark in info.metadata if not isinstance(mark, Ref)]
            fields[column.field] = (Annotated[info.annotation, *marks, Field(alias=info.alias)], info.default)
        elif column.field != "received":
            fields[column.field] = (str | None, Field(default=None, alias=info.alias))
    keys: Table[Any] = object.__new__(Table)
    vars(keys).update(
        name=name, key=whole.key, by=whole.by, row=create_model(name, __base__=Row, **fields), blocks=True
    )
    return keys
