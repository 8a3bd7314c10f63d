"""Help and wrong usage in Spanish. The commands declare their help in English, which is its key in the catalogue.

Typer has no catalogue of its own, so its headings are replaced, and its complaints are known by their English.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from string import Formatter
from typing import Any

from typer import rich_utils

from istmo_language.phrases import Phrase

HEADINGS = {
    "ARGUMENTS_PANEL_TITLE": Phrase("Arguments"),
    "OPTIONS_PANEL_TITLE": Phrase("Options"),
    "COMMANDS_PANEL_TITLE": Phrase("Commands"),
    "DEFAULT_STRING": Phrase("[default: {value}]", value="{}"),
    "ENVVAR_STRING": Phrase("[env var: {name}]", name="{}"),
    "REQUIRED_LONG_STRING": Phrase("[required]"),
    "ABORTED_TEXT": Phrase("Aborted."),
    "RICH_HELP": Phrase("Try {command} for help.", command="[blue]'{command_path} {help_option}'[/]"),
}
COMPLAINTS = (
    Phrase("Invalid value for {name}: {cause}"),
    Phrase("Invalid value: {cause}"),
    Phrase("Missing argument {name}."),
    Phrase("Missing option {name}. Choose from:{choices}"),
    Phrase("Missing option {name}."),
    Phrase("Missing command."),
    Phrase("No such command {name}. Did you mean {nearest}?"),
    Phrase("No such command {name}."),
    Phrase("No such option: {name} (Possible options: {nearest})"),
    Phrase("No such option: {name}"),
    Phrase("Option {name} requires an argument."),
    Phrase("Option {name} does not take a value."),
    Phrase("Got unexpected extra argument(s) ({extra})"),
    Phrase("Input should be greater than or equal to {least}"),
    Phrase("Input should be less than or equal to {most}"),
    Phrase("Input should be a valid integer, unable to parse string as an integer"),
    Phrase("Value error, {value} is not one of {choices}."),
    Phrase("dir {path} is a file."),
    Phrase("file {path} is a directory."),
)
"""The first that fits is taken. One that none fits stays in English."""

_PLACEHOLDER = re.compile(r"\b[A-Z]{3,}\b")


@contextmanager
def translated(program: Any) -> Iterator[None]:
    """`program` is the tree of commands that Typer made for this run, and is changed in place."""
    _translate(program)
    show_error = rich_utils.rich_format_error

    def show_translated(error: Any) -> None:
        text = _complaint(error.format_message())
        error.format_message = lambda: text
        show_error(error)

    ours = {name: str(phrase) for name, phrase in HEADINGS.items()} | {"rich_format_error": show_translated}
    theirs = {name: getattr(rich_utils, name, None) for name in ours}
    vars(rich_utils).update(ours)
    try:
        yield
    finally:
        vars(rich_utils).update(theirs)


def _translate(command: Any) -> None:
    for part in (command, *command.params):
        for name in ("help", "rich_help_panel"):
            if isinstance(text := getattr(part, name, None), str):
                setattr(part, name, _said(text))
        for name in ("metavar", "options_metavar", "subcommand_metavar"):
            if text := getattr(part, name, None):
                setattr(part, name, _PLACEHOLDER.sub(lambda word: _said(word[0]), text))
    usage, help_option = command.get_usage, command.get_help_option

    def translated_help_option(context: Any) -> Any:
        if option := help_option(context):
            option.help = str(Phrase("Show this message and exit."))
        return option

    command.get_usage = lambda context: usage(context).replace("Usage:", str(Phrase("Usage:")), 1)
    command.get_help_option = translated_help_option
    for subcommand in getattr(command, "commands", {}).values():
        _translate(subcommand)


def _said(english: str) -> str:
    return str(Phrase(" ".join(english.split())))


def _complaint(english: str) -> str:
    for known in COMPLAINTS:
        parts = Formatter().parse(known.code)
        pattern = "".join(re.escape(fixed) + (f"(?P<{name}>.+?)" if name else "") for fixed, name, _, _ in parts)
        if found := re.fullmatch(pattern, english, re.DOTALL):
            values = {name: _complaint(text) if name == "cause" else text for name, text in found.groupdict().items()}
            return str(Phrase(known.code, **values))
    return english
