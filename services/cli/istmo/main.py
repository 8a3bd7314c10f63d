"""The `istmo` program."""

import atexit
import gc
import os
import re
import sys
from collections.abc import Callable

import typer

from istmo.commands import (
    approvals,
    cluster,
    documents,
    history,
    loading,
    money,
    month,
    portal,
    proposals,
    submissions,
    trying,
)

app = typer.Typer(
    help="Settles Panama's wholesale electricity market, exactly, from a log that anyone can replay.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
PANELS = {
    "Trying it": [trying],
    "Settling": [loading, proposals, month, approvals, money],
    "Taking back, and reading back": [submissions],
    "The log": [history],
    "Documents and trials": [documents],
    "Serving": [portal, cluster],
}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

for panel, groups in PANELS.items():
    for group in groups:
        for command in (*group.app.registered_commands, *group.app.registered_groups):
            command.rich_help_panel = panel
        app.add_typer(group.app)


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no float arithmetic is done, so its threads only cost
    gc.set_threshold(200_000, 20, 20)  # a month is many small objects and almost no cycles
    atexit.register(gc.freeze)  # nor is there any worth collecting on the way out
    if sys.platform == "linux" and sys.argv[1:2] not in (["serve"], ["run"], ["--help"]):
        _keep_freed_memory()
    if _language() == "en":  # which needs nothing more loaded
        return _guarded(app)
    from istmo.usage import translated
    from istmo_language.phrases import speaking

    program = typer.main.get_command(app)
    with speaking("es"), translated(program):
        return _guarded(program)


def _keep_freed_memory() -> None:
    """A command frees and takes again arrays of a few megabytes, and the system clears each page that it hands back."""
    import ctypes

    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000")  # polars' allocator
    if tune := getattr(ctypes.CDLL(None), "mallopt", None):
        tune(_M_MMAP_THRESHOLD, 32 << 20)
        tune(_M_TRIM_THRESHOLD, 128 << 20)


def _language() -> str:
    """`ISTMO_LANG` may be written as a locale is: es_PA.UTF-8."""
    given = os.environ.get("ISTMO_LANG") or "en"
    if found := re.fullmatch(r"(es|en)([_.@-].+)?", given.lower()):
        return found[1]
    print(f"ISTMO_LANG is {given!r}: use es (Spanish) or en (English).", file=sys.stderr)
    print(f"ISTMO_LANG es {given!r}: use es (español) o en (inglés).", file=sys.stderr)
    sys.exit(2)


def _guarded(program: Callable[..., object]) -> None:
    try:
        program(prog_name="istmo")
    except Exception as error:
        from istmo.terminal import explain_failure

        sys.exit(explain_failure(error))
