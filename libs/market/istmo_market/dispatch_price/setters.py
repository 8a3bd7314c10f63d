"""What can set a price: a unit, an offer, or a failure unit (RC 9.3.1.3)."""

import re
from typing import Annotated

from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import ShownAs


def setter_name(name: str) -> Phrase | str:
    """A failure unit's name is the market's. Any other is its owner's, and stays as it is."""
    failure = re.fullmatch("failure_([1-4])", name)
    return Phrase("concepts.failure_unit", number=int(failure[1])) if failure else name


Setter = Annotated[str, ShownAs(setter_name)]
