"""A paper as PDF. Its text reaches the template as JSON, and only the fonts inside typst are used."""

import json
import re
from decimal import Decimal
from importlib.resources import files
from typing import Any

import typst

from istmo_gateway.documents.paper import HOW_TO_VERIFY, Cell, Paper, Section
from istmo_language.phrases import Phrase, language

_LONG_WORD = re.compile(r"\S{24}(?=\S)")


def _text(cell: Cell) -> str:
    if isinstance(cell, Decimal):
        return f"{cell:,f}".replace("-", "−")
    visible = "".join(c if c.isprintable() or c == "\n" else " " for c in ("" if cell is None else str(cell)))
    return _LONG_WORD.sub("\\g<0>\u200b", visible)  # so that it wraps in its cell


def _section(section: Section) -> dict[str, Any]:
    columns, rows = range(len(section.header)), [*section.rows, *filter(None, [section.total])]
    return section._asdict() | {
        "rows": [[_text(cell) for cell in row] for row in section.rows],
        "total": [_text(cell) for cell in section.total],
        "numeric": [any(isinstance(row[at], int | Decimal) for row in rows) for at in columns],
    }


def pdf(paper: Paper) -> bytes:
    data = {
        "title": paper.title,
        "reference": _text(paper.reference),
        "facts": [(name, _text(value)) for name, value in paper.facts],
        "result": (paper.result[0], _text(paper.result[1])),
        "sections": [_section(section) for section in paper.sections if section.rows],
        "warning": paper.warning,
        "notices": paper.notices,
        "seal": paper.seal_lines,
        "check": HOW_TO_VERIFY,
        "language": language(),
        "market": Phrase("documents.market"),
        "sealed": Phrase("documents.seal"),
        "page": Phrase("documents.page"),
        "of_pages": Phrase("documents.of_pages"),
    }
    template = files(__package__).joinpath("paper.typ").read_bytes()
    compiler = typst.Compiler(template, ignore_system_fonts=True, sys_inputs={"paper": json.dumps(data, default=str)})
    content = compiler.compile(format="pdf", timestamp=paper.recorded)
    assert isinstance(content, bytes)
    return paper.signer.sign_file(content)
