"""The English that the portal can show, found in its source and in the declarations."""

import ast
from importlib.resources import files

from jinja2 import nodes

from istmo_desk.wiring import REPORTS
from istmo_gateway.portal.forms import FILE_OPTIONS, Reading
from istmo_gateway.portal.months import TECHNOLOGIES
from istmo_gateway.portal.rendering import TEMPLATES
from istmo_language.phrases import CODE
from istmo_market.catalogue import TABLES
from istmo_market.declaring.rows import columns_of
from istmo_market.declaring.tables import Role


def of_pages():
    found = []
    for name in TEMPLATES.list_templates():
        for call in TEMPLATES.parse(TEMPLATES.loader.get_source(TEMPLATES, name)[0]).find_all(nodes.Call):
            if isinstance(call.node, nodes.Name) and call.node.name == "_":
                found.append(call.args[0].value)
    for path in sorted(files("istmo_gateway.portal").rglob("*.py")):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("_", "Phrase", "Refusal"):
                found += [first.value for first in call.args[:1] if isinstance(first, ast.Constant)]
    return [key for key in dict.fromkeys(found) if not CODE.fullmatch(key)]


def of_declarations():
    """Names, choices and docstrings; and for the tables, which have forms, their columns' descriptions."""
    tables = [Reading, *(table.row for table in TABLES.values())]
    models = [*tables, *(report.row for report in REPORTS.values())]
    entered = [*FILE_OPTIONS, *(column for model in tables for column in columns_of(model).values())]
    columns = [*entered, *(column for model in models for column in columns_of(model).values())]
    found = [*Role.__args__, *TECHNOLOGIES, "imports", "failure", *REPORTS, *(column.name for column in columns)]
    found += [choice for column in columns for choice in column.choices if isinstance(choice, str)]
    found += [column.description for column in entered]
    found += [(model.__doc__ or "").strip().split("\n\n")[0] for model in models]
    return list(dict.fromkeys(" ".join(text.split()) for text in found if text))
