"""The `istmo` program."""

import atexit
import gc
import os
import sys

import typer

from istmo.commands import cluster, documents, history, loading, money, month, portal, trying

app = typer.Typer(
    help="Settles Panama's wholesale electricity market, exactly, from a log that anyone can replay.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
PANELS = {
    "Trying it": [trying],
    "Settling": [loading, month, money],
    "The log": [history],
    "Documents and trials": [documents],
    "Serving": [portal, cluster],
}
for panel, groups in PANELS.items():
    for group in groups:
        for command in (*group.app.registered_commands, *group.app.registered_groups):
            command.rich_help_panel = panel
        app.add_typer(group.app)


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no float arithmetic is done, so its threads only cost
    gc.set_threshold(200_000, 20, 20)  # a month is many small objects and almost no cycles
    atexit.register(gc.freeze)  # nor is there any worth collecting on the way out
    try:
        app(prog_name="istmo")
    except Exception as error:
        from istmo.terminal import explain_failure

        sys.exit(explain_failure(error))
