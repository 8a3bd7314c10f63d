"""The templates, which escape every value, and how figures are written in them."""

import datetime as dt
from decimal import Decimal

from jinja2 import Environment, PackageLoader, StrictUndefined

from istmo_exact.quantities import fixed
from istmo_gateway.portal.menu import menu
from istmo_gateway.portal.words import _, word
from istmo_language.common import in_full
from istmo_language.format_1 import what_and_reason
from istmo_language.pages import places_for
from istmo_language.phrases import language
from istmo_market.dispatch_price.setters import setter_name
from istmo_market.settlement.concepts import concept_title


def figure(value: object, places: int | None = None) -> str:
    if isinstance(value, Decimal):
        return f"{value:,.{places_for([value]) if places is None else places}f}".replace("-", "−")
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
TEMPLATES.filters |= {"in_full": in_full, "word": word, "setter": setter_name, "concept": concept_title}
TEMPLATES.globals |= {"_": _, "menu": menu, "language": language, "what_and_reason": what_and_reason}
