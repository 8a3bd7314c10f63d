"""The OpenAPI document. One route serves every table, report or calculation; here each gets its own path."""

import datetime as dt
from collections.abc import Iterable, Mapping
from copy import deepcopy
from decimal import Decimal
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from istmo_desk.submissions.listing import Listed, ValueChange
from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Month, Year
from istmo_gateway.access.guard import API, PUBLIC
from istmo_gateway.access.permissions import submitters
from istmo_gateway.api.filters import adapter, filters_of
from istmo_gateway.database.relations import Field
from istmo_gateway.database.schema import SERVED, fields_of
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.problems import MEDIA_TYPE, Problem
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.declaring.results import Period, Report
from istmo_market.declaring.rows import Id
from istmo_market.metering.meters import SOURCES
from istmo_tables.batch import READINGS
from istmo_tables.options import Options

Json = dict[str, Any]

_IN_A_MAPPING = ("table", "columns", "fill", "ids", "sheets", "headers", "shows")
_TEXT: Json = {"type": "string"}
_FILE: Json = {"type": "string", "format": "binary"}
_PERIODS: dict[Period, Any] = {"year": Year, "month": Month, "date": Date, "id": Id}
_TYPES: dict[type, Json] = {
    str: _TEXT,
    int: {"type": "integer"},
    bool: {"type": "boolean"},
    Decimal: {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"},
    dt.date: {"type": "string", "format": "date"},
    dt.datetime: {"type": "string", "examples": ["2025-06-01 01:00"]},
}
_PROBLEMS = {
    "401": "No token, or one that is unknown or revoked.",
    "403": "The role may not, or the rows are another's.",
    "404": "There is no such thing, or no such result yet.",
    "409": "A rule refused it, or some of its rows. The rest were recorded.",
    "413": "The body is too large.",
    "422": "It is malformed. Nothing was recorded.",
    "429": "Too many requests: see Retry-After.",
    "503": "The log or a store is busy or out of reach. Send it again.",
    "default": "Any other problem.",
}
_READING: Json = {
    "type": "object",
    "description": "`start` may stand for `end`, and `mwh`, `kw` or `mw` for `kwh`.",
    "required": ["meter"],
    "properties": {
        "meter": _TEXT | {"x-refers-to": "meters"},
        **dict.fromkeys(("end", "start", "received"), _TYPES[dt.datetime]),
        **dict.fromkeys(("kwh", "mwh", "kw", "mw"), _TYPES[Decimal] | {"type": ["string", "number"]}),
        "source": {"enum": list(SOURCES)},
        "minutes": {"enum": [5, 15, 30, 60]},
    },
}


def describe(app: FastAPI, reports: Mapping[str, Report[Any]]) -> Json:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    paths, schemas = document["paths"], document["components"]["schemas"]
    _spell_out_tables(paths, schemas)
    reporting = paths.pop(f"{API}/reports/{{name}}/{{period}}")["get"]
    for name, report in sorted(reports.items()):
        operation = _for_period(reporting, "report", name, report.row, report.period)
        operation["responses"]["200"]["content"] = _page(fields_of(report.row))
        paths[f"{API}/reports/{name}/{{period}}"] = {"get": operation}
    calculating = paths.pop(f"{API}/calculations/{{name}}/{{period}}")["post"]
    for name, calculation in sorted(CALCULATIONS.items()):
        operation = _for_period(calculating, "calculate", name, calculation.row, calculation.period)
        paths[f"{API}/calculations/{name}/{{period}}"] = {"post": operation}
    for path, media_type in (
        ("events/live", "text/event-stream"),
        ("archive", "application/gzip"),
        ("export", "application/zip"),
        ("trials/{month}/files", "application/zip"),
        ("settlements/{month}/files", "application/zip"),
    ):
        paths[f"{API}/{path}"]["get"]["responses"]["200"]["content"] = {media_type: {}}
    paths[f"{PUBLIC}/months/{{month}}"]["get"]["responses"]["200"]["content"]["text/csv"] = {}
    _add_problems_and_tokens(document)
    return document


def _spell_out_tables(paths: Json, schemas: Json) -> None:
    generic = paths.pop(f"{API}/tables/{{table}}")
    options = {name: _TEXT | {"description": info.description} for name, info in Options.model_fields.items()}
    plain = {name: option for name, option in options.items() if name not in _IN_A_MAPPING}
    files = {"file": _FILE, "mapping": _TEXT | {"description": "a saved mapping, in TOML"}}
    schemas["Upload"] = {"type": "object", "required": ["file"], "properties": files | plain}
    for name, relation in sorted(SERVED.items()):
        reading = _for_one(generic["get"], "read", name, relation.note)
        filters = filters_of(relation).items()
        reading["parameters"] += [{"name": n, "in": "query", "schema": adapter(t).json_schema()} for n, t in filters]
        reading["responses"]["200"]["content"] = _page(relation.fields)
        paths[f"{API}/tables/{name}"] = {"get": reading}
        if name in TABLES or name == READINGS:
            sending = _for_one(
                generic["post"], "submit", name, f"{relation.note}\n\nBy: {', '.join(submitters(name))}."
            )
            rows = {"rows": {"type": "array", "items": _row(name) if name in TABLES else _READING}}
            content = _bodies({"type": "object", "required": ["rows"], "properties": rows})
            sending["requestBody"] = {"required": True, "content": content}
            sending["responses"]["200"]["content"] = {"application/json": {"schema": _ref("Receipt")}}
            paths[f"{API}/tables/{name}"]["post"] = sending
    keys = {
        "type": "object",
        "required": ["rows"],
        "properties": {"rows": {"type": "array", "items": {"type": "object"}}},
    }
    paths[f"{API}/withdrawals/{{table}}"]["post"]["requestBody"] = {"required": True, "content": _bodies(keys)}
    for path, row in (("submissions", Listed), ("submissions/{number}", ValueChange)):
        paths[f"{API}/{path}"]["get"]["responses"]["200"]["content"] = _page(fields_of(row))


def _bodies(json: Json) -> Json:
    return {
        "application/json": {"schema": json},
        "text/csv": {"schema": _TEXT},
        "multipart/form-data": {"schema": _ref("Upload")},
    }


def _row(table: str) -> Json:
    columns, properties = TABLES[table].columns, {}
    for field in fields_of(TABLES[table].row):
        choices = columns[field.name].choices
        properties[field.name] = _value(field) | ({"enum": [*choices, *[None] * field.optional]} if choices else {})
        if refers_to := columns[field.name].refers_to:
            properties[field.name] |= {"x-refers-to": refers_to}
        if columns[field.name].is_month:
            properties[field.name] |= {"pattern": adapter(Month).json_schema()["pattern"]}
    required = [name for name, column in columns.items() if column.required]
    return {"type": "object", "required": required, "properties": properties, "additionalProperties": False}


def _value(field: Field) -> Json:
    schema = _TYPES[field.type] | ({"description": field.note} if field.note else {})
    return schema | {"type": [schema["type"], "null"]} if field.optional else schema


def _page(fields: Iterable[Field]) -> Json:
    properties = {field.name: _value(field) for field in fields}
    rows = {"type": "array", "items": {"type": "object", "required": list(properties), "properties": properties}}
    page = {"rows": rows, "next": {"type": ["string", "null"]}}
    return {
        "application/json": {"schema": {"type": "object", "required": list(page), "properties": page}},
        "text/csv": {},
    }


def _for_one(generic: Json, verb: str, name: str, description: str) -> Json:
    operation = deepcopy(generic)
    operation["parameters"] = [parameter for parameter in operation["parameters"] if parameter["in"] != "path"]
    names = {"operationId": f"{verb}_{name.replace('-', '_')}", "summary": f"{verb.title()} {name}"}
    return operation | names | {"description": description}


def _for_period(generic: Json, verb: str, name: str, row: type[Model], period: Period) -> Json:
    operation = _for_one(generic, verb, name, row.__doc__ or "")
    schema = adapter(_PERIODS[period]).json_schema()
    operation["parameters"].append({"name": "period", "in": "path", "required": True, "schema": schema})
    return operation


def _add_problems_and_tokens(document: Json) -> None:
    components = document["components"]
    _, own = models_json_schema(
        [(Problem, "validation"), (Receipt, "serialization")], ref_template=_ref("{model}")["$ref"]
    )
    kept = {name: schema for name, schema in components["schemas"].items() if not name.endswith("ValidationError")}
    components["schemas"] = own["$defs"] | kept
    content = {MEDIA_TYPE: {"schema": _ref("Problem")}}
    components["responses"] = {status: {"description": text, "content": content} for status, text in _PROBLEMS.items()}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        is_closed = path.startswith(API) and not path.startswith(PUBLIC)
        for method, operation in operations.items() if path.startswith(API) else ():
            left_out = (() if is_closed else ("401", "403")) + (() if method == "post" else ("409", "413"))
            statuses = [status for status in _PROBLEMS if status not in left_out]
            operation["responses"] |= {status: {"$ref": f"#/components/responses/{status}"} for status in statuses}
            operation["security"] = [{"token": []}] if is_closed else []


def _ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}
