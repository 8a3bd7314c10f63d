"""Pydantic's complaints, in words that follow the value."""

from decimal import Decimal

from pydantic_core import ErrorDetails

from istmo_language.phrases import Invalid, Phrase


def cause_of(error: ErrorDetails) -> Phrase:
    limit = next(iter(error.get("ctx", {}).values()), "")
    if isinstance(limit, Invalid):
        return limit.phrase
    limit = limit if isinstance(limit, int | Decimal) else str(limit).replace(" or ", ", ").replace("'", "")
    plain = {
        "greater_than_equal": Phrase("is less than {limit:,}", limit=limit) if limit else Phrase("is negative"),
        "greater_than": Phrase("is not more than {limit:,}", limit=limit),
        "less_than_equal": Phrase("is more than {limit:,}", limit=limit),
        "less_than": Phrase("is not less than {limit:,}", limit=limit),
        "literal_error": Phrase("is not one of {choices}", choices=limit),
        "string_too_long": Phrase("is longer than {limit:,} characters", limit=limit),
        "string_pattern_mismatch": Phrase("is not of the form that it must have, or has a control character"),
        "decimal_max_places": Phrase("has more than {places} decimals", places=limit),
        "decimal_parsing": Phrase("is not a number"),
        "int_parsing": Phrase("is not a whole number"),
        "missing": Phrase("is blank"),
    }
    return plain.get(error["type"]) or Phrase("is not valid: {why}", why=error["msg"].removeprefix("Value error, "))
