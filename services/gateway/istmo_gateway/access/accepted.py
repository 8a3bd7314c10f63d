"""The language that a request asks for (RFC 9110, 12.5.4)."""

import re

from starlette.requests import HTTPConnection

from istmo_language.phrases import LANGUAGES

_WISH = re.compile(r"([a-z]{2})(?:-[a-z0-9-]*)?(?:;q=(0(?:\.[0-9]*)?|1(?:\.0*)?))?")


def accepted_language(request: HTTPConnection, default: str) -> str:
    """Of those in `Accept-Language` that Istmo speaks, the one of most weight, and the first among equals."""
    header = "".join(request.headers.get("accept-language", "").lower().split())
    wishes = (_WISH.fullmatch(wish) for wish in header.split(","))
    weighed = [(wish[1], float(wish[2] or 1)) for wish in wishes if wish and wish[1] in LANGUAGES]
    return max([(default, 0.0), *weighed], key=lambda wish: wish[1])[0]
