"""Units of measure as people write them, each brought to one spelling: `B/. por kWh` is `usd/kwh`."""

import re
from collections.abc import Iterator
from functools import lru_cache

from istmo_tables.words import fold

_DOLLARS = r"b/\.?|us\$|u\$s|\$|usd|pab|balboas?|dolares|dollars?"
_OTHER_MONEY = (
    r"[€£¥¢₡]|eur|euros?|gbp|crc|colones|gtq|quetzales|hnl|lempiras|nio|cordobas|cop|mxn|pesos|centavos|centesimos|"
    r"cents|cts|ctvs|mills|[km]usd|[km]us\$"
)
_AMOUNT = r"[kmg]?wh|[kmg]w(?:[ -]h)?|[km]var(?:h)?|[km]vah"
_MEASURE = re.compile(
    rf"(?<![a-z])(?:(?P<usd>{_DOLLARS})|(?P<other>{_OTHER_MONEY}))?"
    rf"(?:(?P<per> ?/ ?| ?\bpor | ?\bper )?(?P<amount>{_AMOUNT})(?:[-/ ](?P<time>mes|month|ano|year|dia|day))?)?"
    r"(?:(?![a-z])|(?<=[.$]))"
)
_SPELLED = re.compile(r"\b(k|m|g)(?:ilo|ega|iga)(?:vatios?|watts?)(?:[ -]?(h)(?:oras?|ours?))?\b")


def plain(text: str) -> str:
    """In lower case, with `megavatios hora` as `mwh`."""
    return _SPELLED.sub(lambda found: f"{found[1]}w{found[2] or ''}", fold(text).replace("_", " "))


def mentions(text: str) -> Iterator[tuple[str, re.Match[str]]]:
    """Each measure in a `plain` text. A price of power is by the month unless it says otherwise."""
    for found in _MEASURE.finditer(text):
        if found[0]:
            amount = re.sub("[ -]", "", found["amount"] or "")
            is_rate = found["per"] and not re.search(r"[wh]$|var$", text[: found.start()])  # not `kWh/kVARh`
            money = found["other"] or ("usd" if found["usd"] or is_rate else "")
            time = f"-{found['time']}" if money and amount.endswith("w") and found["time"] else ""
            yield "/".join(filter(None, (money, amount))) + re.sub("-mes|-month", "", time), found


@lru_cache(maxsize=1 << 10)
def measure(text: str) -> str | None:
    """If the text is one and nothing else, perhaps in brackets."""
    bare = re.sub("^(?:en|in) ", "", plain(text).strip("()[] ")) if len(text) < 40 else ""
    return "%" if bare == "%" else next((name for name, found in mentions(bare) if found[0] == bare), None)


def fits(mark: str, unit: str) -> bool:
    """A price may be marked with its currency alone."""
    return mark in ("", unit, unit.partition("/")[0])
