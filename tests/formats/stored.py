"""The logs that releases wrote. Each numbered folder is of that format, and never changes."""

from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from istmo_market.catalogue import MESSAGES, PARAMETERS

FORMATS = sorted(Path(__file__).parent.glob("[0-9]*"))
ARCHIVES = sorted(path for folder in FORMATS for path in folder.rglob("*.jsonl.gz"))


def of_format_1(name):
    return FORMATS[0] / f"{name}.jsonl.gz"


def defaults():
    """Of every parameter, and of every field of a message."""
    found, seen = {f"parameter {p.name}": str(p.default) for p in PARAMETERS.values()}, set()

    def look_at(kind):
        if isinstance(kind, type) and issubclass(kind, BaseModel) and kind not in seen:
            seen.add(kind)
            for name, field in kind.model_fields.items():
                found[f"{kind.__name__}.{name}"] = repr(field.get_default(call_default_factory=True))
                look_at(field.annotation)
        for part in get_args(kind):
            look_at(part)

    for message in MESSAGES.values():
        look_at(message)
    return found
