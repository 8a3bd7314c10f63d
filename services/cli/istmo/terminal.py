"""What the person at the terminal sees. Results go to standard output, and all else to standard error."""

import errno
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import TypeVar

import typer

from istmo_eventlog.archive import Damaged
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Refusal, Unreadable
from istmo_eventlog.runtime import Outcome, TooLarge
from istmo_language.phrases import Phrase
from istmo_tables.faults import FAULTS_KEPT, BadInput

T = TypeVar("T")

FLAGS_SHOWN = 3
SYSTEM_ERRORS: dict[int | None, Phrase] = {
    errno.ENOENT: Phrase("No such file or directory"),
    errno.EACCES: Phrase("Permission denied"),
    errno.EISDIR: Phrase("Is a directory"),
    errno.ENOTDIR: Phrase("Not a directory"),
    errno.EEXIST: Phrase("File exists"),
    errno.ENOSPC: Phrase("No space left on device"),
}


def printable(text: str) -> str:
    """Users' text cannot move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: Phrase | str) -> None:
    print(printable(str(text)), file=sys.stderr)


def show(text: Phrase | str = "") -> None:
    print(printable(str(text)))


def headings(line: Phrase) -> list[str]:
    """A table's headings are one entry of the catalogue, since a lone word has several senses."""
    return str(line).split(" | ")


def show_table(header: Sequence[Phrase | str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Aligned columns; numbers go to the right, with thousands separators, and are never cut."""
    body = list(rows)
    right = [any(isinstance(row[at], int | Decimal) for row in body) for at in range(len(header))]
    lines = [list(map(str, header)), *([f"{v:,f}" if isinstance(v, Decimal) else str(v) for v in row] for row in body)]
    widths = [max(len(line[at]) for line in lines) for at in range(len(header))]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        cells = (c.rjust(w) if r else c.ljust(w) for c, w, r in zip(line, widths, right, strict=True))
        show(indent + "  ".join(cells).rstrip())


@contextmanager
def progress(doing: Phrase | str, total: int | None = None) -> Iterator[Callable[[float], None]]:
    """A bar, on a terminal only. It yields the function that moves it on."""
    if not sys.stderr.isatty():
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(str(doing)), total=total)
        yield lambda steps: bar.advance(task, steps)


def tracked(doing: Phrase | str, items: Sequence[T]) -> Iterator[T]:
    with progress(doing, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


def conclude(outcomes: Sequence[Outcome]) -> None:
    """Shows flags, a few of each kind, and every refusal. Exits with 1 if there was a refusal."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for text, flag in {str(flag): flag for outcome in outcomes for flag in outcome.flags}.items():
        kinds.setdefault((flag.topic, flag.article), []).append(text)
    for flags in kinds.values():
        for text in flags[:FLAGS_SHOWN]:
            say(Phrase("Flagged: {flag}", flag=text))
        if len(flags) > FLAGS_SHOWN:
            say(
                Phrase(
                    "Flagged: {count:,} more of that kind; `istmo flags` lists them all", count=len(flags) - FLAGS_SHOWN
                )
            )
    refusals = [refusal for outcome in outcomes for refusal in outcome.refusals]
    for refusal in refusals:
        say(Phrase("Refused: {refusal}", refusal=str(refusal)))
    if refusals:
        raise typer.Exit(1)


def explain_failure(error: Exception) -> int:
    """The exit status, once the cause is said. An error that is not the user's keeps its traceback."""
    if isinstance(error, BadInput):
        say(str(error))
        if len(error.faults) > FAULTS_KEPT:
            say(Phrase("Nothing was recorded. The first {count} faults are shown.", count=FAULTS_KEPT))
        else:
            say(Phrase("Nothing was recorded."))
    elif isinstance(error, Refusal):
        say(Phrase("Refused: {refusal}", refusal=f"{error} ({error.article})" if error.article else str(error)))
    elif isinstance(error, OSError):
        say(f"{error.filename}: {SYSTEM_ERRORS.get(error.errno, error.strerror)}" if error.filename else str(error))
    elif isinstance(error, Unavailable | Damaged | Unreadable | TooLarge):
        say(str(error))
    else:
        raise error
    return 1
