"""The templates, which escape every value, and how figures are written in them."""

import datetime as dt
from decimal import Decimal

from jinja2 import Environment, PackageLoader, StrictUndefined

from istmo_exact.quantities import fixed


def figure(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:,f}".replace("-", "−")
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


TEMPLATES = Environment(
    loader=PackageLoader("istmo_gateway.portal"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters |= {"figure": figure, "usd": lambda cents: figure(fixed(cents, 2))}
