"""The logs that releases wrote. Each numbered folder is of that format, and never changes."""

from pathlib import Path

FORMATS = sorted(Path(__file__).parent.glob("[0-9]*"))
ARCHIVES = sorted(path for folder in FORMATS for path in folder.rglob("*.jsonl.gz"))


def of_format_1(name):
    return FORMATS[0] / f"{name}.jsonl.gz"
