"""Numbers as people write them, read exactly."""

import re
from decimal import Decimal

from istmo_tables.measures import measure
from istmo_tables.options import Mark

MARKS: tuple[Mark, ...] = ("point", "comma")
SIGNS: dict[Mark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
"""The decimal mark, and the thousands separator that goes with it."""

SEPARATED = r"(^|[^/])[.,][0-9]|[0-9][.,]"
"""A cell that needs a decimal mark to be read. The point of `B/.` is not one."""
EITHER_WAY = r"^[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9]*$"
"""`1,234` is a number under both marks."""

_CURRENCY = re.compile(r"(?i)B/\.?|US\$|\$|USD|PAB")
_MARKED = re.compile(r"([^0-9]*)([0-9](?:.*[0-9])?)([^0-9]*)")


def digits_pattern(mark: Mark) -> str:
    """Thousands come in threes, after one kind of separator. Python and polars both read it."""
    point, comma = SIGNS[mark]
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:[{sign}][0-9]{{3}})+" for sign in (comma, " \u00a0\u202f", "'\u2019"))
    return f"(?:{grouped}|[0-9]+)(?:[{point}][0-9]*)?|[{point}][0-9]+"


_NUMBER = {mark: re.compile(rf"({digits_pattern(mark)})([eE][+-]?[0-9]{{1,2}})?") for mark in MARKS}
_TO_PLAIN = {mark: str.maketrans(point, ".", comma + " \u00a0\u202f'\u2019") for mark, (point, comma) in SIGNS.items()}


def number(text: str, mark: Mark) -> Decimal | None:
    """With an optional currency, and a minus before it, after it or as brackets."""
    sign = ""
    if not (found := _NUMBER[mark].fullmatch(text)):
        text = _CURRENCY.sub("", text, count=1).replace("\u2212", "-").strip()
        if signed := re.fullmatch(r"\((.+)\)|-(.+)|(.+)-", text):
            sign, text = "-", next(filter(None, signed.groups()))
        found = _NUMBER[mark].fullmatch((text if sign else text.removeprefix("+")).strip())
    if not found or len(text) > 60:
        return None
    return Decimal(sign + found[1].translate(_TO_PLAIN[mark]) + (found[2] or ""))


def unmarked(text: str) -> tuple[str, str]:
    """A number without the measure that is written with it, and that measure: `5%`, `$80`, `24.5 MWh`."""
    if text[:1].isdigit() and text[-1].isdigit():
        return text, ""
    before, digits, after = found.groups() if (found := _MARKED.fullmatch(text[:100])) else ("", "", "")
    if name := measure(after.strip()):
        return before + digits, name
    if _CURRENCY.search(text):
        return text, "usd"
    return (digits + after, name) if (name := measure(before.strip())) else (text, "")


def mark_shown(text: str) -> Mark | None:
    """The only decimal mark under which the text is a number."""
    fitting = [mark for mark in MARKS if number(unmarked(text)[0], mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def without_noise(value: float) -> Decimal:
    """What a spreadsheet means by a binary number: fifteen digits, less the dust that subtraction leaves."""
    shown = Decimal(f"{value:.15g}")
    if shown.is_finite() and abs(shown) < 10**9 and abs(shown - round(shown, 7)) < Decimal("1e-10"):
        shown = round(shown, 7)
    return Decimal(f"{shown.normalize():f}")
