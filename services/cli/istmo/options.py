"""Options and arguments that several commands share."""

import re
from typing import Annotated

import typer

DEFAULT_LOG = "./istmo-data"

LogOption = Annotated[
    str,
    typer.Option("--log", envvar="ISTMO_LOG", help="A folder for the embedded log, or kafka://HOST:PORT/MARKET."),
]


def period(kind: str, text: str) -> str:
    """A period of the wrong form is wrong usage."""
    from istmo_market.declaring.results import checked_period

    try:
        return checked_period(kind, text)  # type: ignore[arg-type]
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def digest(text: str | None) -> str | None:
    from istmo_language.phrases import Phrase

    if text is not None and not re.fullmatch(r"[0-9a-f]{64}", text):
        raise typer.BadParameter(str(Phrase("takes the 64 characters that --check printed")))
    return text


MonthArgument = Annotated[
    str, typer.Argument(metavar="MONTH", help="Such as 2019-03.", callback=lambda text: period("month", text))
]
VersionOption = Annotated[int | None, typer.Option(min=1, help="An earlier version of the month.")]


def _reason(text: str | None) -> str | None:
    from istmo_language.phrases import Phrase

    if text is not None and not 0 < len(text.strip()) <= 2000:
        raise typer.BadParameter(str(Phrase("takes from 1 to 2,000 characters")))
    return text and text.strip().encode(errors="replace").decode()


_REASON = typer.Option(metavar="TEXT", help="Why, for the record.", callback=_reason)
ReasonOption = Annotated[str | None, _REASON]
NeededReasonOption = Annotated[str, _REASON]
