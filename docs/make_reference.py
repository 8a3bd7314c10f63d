"""Prints docs/reference.md from the declarations of commands, tables, results, parameters and concepts."""

import datetime as dt
from collections.abc import Iterable, Iterator
from inspect import cleandoc
from typing import Any

import typer

from istmo.main import app
from istmo_desk.wiring import REPORTS
from istmo_gateway.access.disclosure import is_open
from istmo_gateway.access.permissions import submitters
from istmo_language.wording import worded
from istmo_market.catalogue import CALCULATIONS, CHANGES, PARAMETERS, TABLES
from istmo_market.declaring.rows import Column
from istmo_market.declaring.tables import Stake, Table
from istmo_market.metering.meters import FED
from istmo_market.settlement.concepts import CONCEPTS

INTRODUCTION = """# Reference

`make docs` writes this page from the declarations in the code.
Everything on it is [public](architecture.md#what-is-public).

[Commands](#commands) · [Input tables](#input-tables) · [Calculations and reports](#calculations-and-reports) ·
[Parameters](#parameters) · [Concepts](#concepts) · [Rule changes](#rule-changes)

- Time is Panama's (UTC−5 all year). `hour` runs from 1 to 24 and is named by its end; a blank one means all 24, and a
  row for one hour overrides it.
- `from` and `to` are both included; a blank one is open.
- Money is USD, positive where the participant receives it. Percentages are written as percent.
- Results go to standard output and all else to standard error. The exit status is 0 when done, 1 when refused or when
  an audit fails, and 2 for wrong usage.
- `ISTMO_LANG=es` (or a locale, such as `es_PA.UTF-8`) gives the command line in Spanish: help, summaries, errors, and
  the sentences in CSV and JSON output. The default is `en`, and any other language is wrong usage. CSV headers,
  keywords and numbers, JSON keys, result files, documents, the log and exit statuses are the same in both.
"""
READINGS = """### readings

A meter's energy in one interval (RC 14.2, 14.3). In Spanish: *lecturas*. Key: `meter`, the interval, `source`.
`start` may stand for `end`, and `mwh`, `kw` or `mw` for `kwh`; [Files](files.md) has the other layouts.
Sent by: operator, feed.

{stake}

| column | holds |
| --- | --- |
| **`meter`** | in `meters` |
| **`end`** | time; the interval's end |
| **`kwh`** | kWh |
| `source` | `smec`, `backup`, `scada`, `manual`, `schedule`; by default `smec` |
| `minutes` | `5`, `15`, `30`, `60`; by default the meter's |
"""
KINDS = {dt.date: "date", dt.datetime: "time", bool: "`yes`, `no`", int: "whole number", str: "text"}


def grid(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def prose(docstring: str | None) -> str:
    return " ".join(cleandoc(docstring or "").split())


def code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def commands(group: Any, path: str = "istmo") -> Iterator[list[str]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
            continue
        arguments = [p.metavar or p.name.upper() for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option" and p.opts != ["--log"]]
        flags = (f"`{p.opts[0]}`" + (f": {p.help}" if p.help else "") for p in options)
        yield [code([" ".join([path, name, *arguments])]), prose(command.help), "<br>".join(flags)]


def holds(table: Table[Any], column: Column) -> str:
    if column.refers_to:
        kind = f"in `{column.refers_to}`"
    elif column.measure:
        kind = column.measure.unit or "number"
    else:
        kind = code(column.choices) or (
            "month" if column.is_month else "year" if column.name == "year" else KINDS[column.type]
        )
    default = None if column.required else table.row.model_fields[column.field].default
    spelled = ("yes" if default else "no") if isinstance(default, bool) else default
    return "; ".join(filter(None, [kind, column.description, default is not None and f"by default `{spelled}`"]))


def at_stake(stake: Stake) -> str:
    return f"**Whose money a lie or a slip would move:** {stake.moves} **So:** {stake.so}"


def section(table: Table[Any]) -> str:
    key = code(field.rstrip("_") for field in table.key) + (
        ", whose rows are replaced as a set" if table.blocks else ""
    )
    senders = ", ".join(submitters(table.name)) + ("" if is_open(table) else "; hidden from other participants")
    columns = [column for column in table.columns.values() if column.name != "received"]
    rows = ([f"**`{c.name}`**" if c.required else f"`{c.name}`", holds(table, c)] for c in columns)
    facts = f"In Spanish: *{table.spanish}*. Key: {key}. Sent by: {senders}."
    facts += f"\n\n{at_stake(table.stake)}" if table.stake else ""
    return f"### {table.name}\n\n{prose(table.row.__doc__)} {facts}\n\n{grid(['column', 'holds'], rows)}"


def page() -> Iterator[str]:
    yield INTRODUCTION
    yield "## Commands\n\n`--log`, or `ISTMO_LOG`, names the market: a folder, or `kafka://HOST:PORT/MARKET`.\n"
    yield grid(["command", "does", "options"], commands(typer.main.get_command(app)))
    yield "## Input tables\n\nColumns in bold are required. Any row may also carry `received`, the time at which the"
    yield "operator got it; deadlines are judged on it, and a row that the operator imports without it is on time.\n"
    sections = {name: section(table) for name, table in TABLES.items()} | {
        "readings": READINGS.format(stake=at_stake(FED))
    }
    yield " · ".join(f"[{name}](#{name})" for name in sorted(sections)) + "\n"
    yield from (sections[name] for name in sorted(sections))
    yield "## Calculations and reports\n\n`calculate` records a result; `report` prints any, and records nothing.\n"
    yield grid(
        ["call", "gives", "columns"],
        (
            [
                f"`{'calculate' if name in CALCULATIONS else 'report'} {name} {report.period.upper()}`",
                prose(report.row.__doc__),
                code(info.alias or field for field, info in report.row.model_fields.items()),
            ]
            for name, report in sorted(REPORTS.items())
        ),
    )
    yield "## Parameters\n\nA calculation that needs one that has neither a value nor a default asks for it by name.\n"
    yield grid(
        ["name", "meaning", "unit", "default", "article"],
        (
            [f"`{name}`", p.meaning, p.unit, "" if p.default is None else p.default, p.article]
            for name, p in sorted(PARAMETERS.items())
        ),
    )
    yield "## Concepts\n\nAll but `fees` are in the pool. Each sums to zero; `spot` and `losses` do so together.\n"
    yield grid(
        ["concept", "line", "in Spanish", "article"],
        ([f"`{name}`", worded(c.title, "en"), worded(c.title, "es"), str(c.article)] for name, c in CONCEPTS.items()),
    )
    yield "## Rule changes\n\nEach applies to decisions from its rules version on. See [Upgrades](upgrades.md).\n"
    yield grid(
        ["name", "version", "what holds", "article"],
        ([f"`{name}`", c.version, c.reason, c.article] for name, c in sorted(CHANGES.items())),
    )


if __name__ == "__main__":
    print("\n".join(page()), end="")
