"""A feed's mapping: what was answered and inferred for one of its files, kept for the next."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.feeds import FEED_MAPPINGS, FeedOption
from istmo_tables.batch import Batch
from istmo_tables.evidence import Weight
from istmo_tables.faults import BadInput, Fault, hinted, quoted
from istmo_tables.findings import Findings
from istmo_tables.options import Options, overridden
from istmo_tables.validation import cause_of
from istmo_tables.words import nearest_id


def learnt(findings: Findings, tables: set[str]) -> Options:
    """An option applies to every file of an import, so an inference is kept only if it was the same in all.

    Each file names its own meter anew.
    """
    options, shows = findings.options, dict[str, str]()
    kept: dict[str, Any] = {"table": options.table or (min(tables) if len(tables) == 1 else None)}
    for question, verdicts in findings.verdicts.items():
        answers = {str(answer) for weight, answer in verdicts if weight != Weight.STATED}
        is_inferred = question == "unit" or any(weight == Weight.SHOWN for weight, _ in verdicts)
        is_kept = is_inferred and question != "meter" and _holds_for_all(question, findings, tables)
        if len(answers) == 1 and (is_kept or options.answer(question) is not None):
            kept[question] = min(answers)
            shows[question] = "|".join(sorted(findings.shown.get(question, set()) | answers))
    kept |= {"headers": tuple(findings.headers), "shows": options.shows | shows}
    return Options.model_validate(options.model_dump(exclude={"feed"}) | kept)


def _holds_for_all(question: str, findings: Findings, tables: set[str]) -> bool:
    """Beside a sheet that never raised it, an answer could change how that sheet is read."""
    is_of_every_sheet = question not in ("minutes", "values", "delivered", "rollover", "stamp", "source", "utc_offset")
    return is_of_every_sheet or (len(findings.headers) == 1 and len(tables) == 1)


def _given(options: Options) -> dict[str, Any]:
    plain = options.model_dump(exclude_defaults=True, exclude={"feed"})
    return {name: value if isinstance(value, dict | tuple) else options.answer(name) for name, value in plain.items()}


def as_toml(options: Options) -> str:
    def text(value: str) -> str:
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines, sections = [], []
    for name, value in _given(options).items():
        if isinstance(value, dict):
            sections += ["", f"[{name}]"]
            sections += [f"{k if re.fullmatch('[A-Za-z_]+', k) else text(k)} = {text(v)}" for k, v in value.items()]
        elif isinstance(value, tuple):
            lines.append(f"{name} = [{', '.join(map(text, value))}]")
        else:
            is_number = name in ("minutes", "multiplier", "rollover", "max_gap")
            lines.append(f"{name.replace('_', '-')} = {value if is_number else text(value)}")
    return "\n".join([*lines, *sections, ""])


def as_rows(feed: str, options: Options) -> Iterator[FeedOption]:
    for name, value in _given(options).items():
        pairs = (
            value.items()
            if isinstance(value, dict)
            else [(None, v) for v in ([value] if isinstance(value, str) else value)]
        )
        for item, text in pairs:
            yield FeedOption(feed=feed, option=name, item=item, value=text)


def registering(batch: Batch, feed: str) -> Batch:
    """With its own mapping among its rows, so that both are one submission. Raises `BadInput`."""
    try:
        rows = list(as_rows(feed, batch.mapping or Options()))
    except ValidationError as error:
        raise BadInput([Fault(quoted(error.errors()[0]["input"]), None, None, cause_of(error.errors()[0]))]) from None
    others = [row for row in batch.rows.get(FEED_MAPPINGS.name, ()) if row.feed != feed]
    return replace(batch, rows=batch.rows | {FEED_MAPPINGS.name: [*others, *rows]})


def is_registered(state: State, feed: str) -> bool:
    return (feed,) in FEED_MAPPINGS.keyed(state)


def with_registered(options: Options, state: State) -> Options:
    """Those of the feed that they name, if any, under those that are given. Raises `BadInput`."""
    if options.feed is None:
        return options
    feeds = {key[0]: rows for key, rows in FEED_MAPPINGS.keyed(state).items()}
    if options.feed not in feeds:
        cause = hinted(Phrase("is not a feed with a registered mapping"), nearest_id(options.feed, feeds))
        raise BadInput([Fault(options.feed, None, None, cause)])
    saved: dict[str, Any] = {}
    for row in feeds[options.feed]:
        name = row.option.replace("-", "_")
        if name == "headers":
            saved.setdefault(name, []).append(row.value)
        elif row.item is not None and isinstance(items := saved.setdefault(name, {}), dict):
            items[row.item] = row.value
        else:
            saved[name] = row.value
    return type(options)(**vars(overridden(saved, options.model_dump(exclude_defaults=True), options.feed)))
