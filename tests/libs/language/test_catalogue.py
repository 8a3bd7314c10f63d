"""Whatever the source can say is in the catalogue, in both languages, with the values that it is given."""

import ast
import datetime as dt
import re
from decimal import Decimal
from string import Formatter

import pytest
from pydantic import TypeAdapter

from istmo_language import catalogue
from istmo_language.phrases import CODE, Phrase, Wording, speaking
from istmo_market.catalogue import CHANGES
from tests.support import ROOT

ENTRIES = {
    key: entry
    for subject in catalogue.subjects()
    if subject != catalogue.DECLARED
    for key, entry in catalogue.entries(subject).items()
}
DECIDING = re.compile(r"libs/market|services/(?!cli|desk|gateway)")


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name and name.isidentifier()}


@pytest.fixture(scope="module")
def said():
    """Each key that is written at a call: where, and the names of its values, or None if they are not all written."""
    found = []
    for path in sorted([*ROOT.glob("libs/*/*/**/*.py"), *ROOT.glob("services/*/*/**/*.py")]):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") in ("Phrase", "Refusal") and call.args:
                first, names = call.args[0], {keyword.arg for keyword in call.keywords}
                for key in (first.body, first.orelse) if isinstance(first, ast.IfExp) else (first,):
                    if isinstance(key, ast.Constant):
                        place = f"{path.relative_to(ROOT).as_posix()}:{call.lineno}"
                        found.append((place, key.value, None if None in names else names))
    assert len(found) > 400
    return found


def test_every_key_in_the_source_is_in_the_catalogue(said):
    keys = [(place, key) for place, key, _ in said] + [(name, change.reason) for name, change in CHANGES.items()]
    assert [(place, key) for place, key in keys if key not in ENTRIES] == []


def test_every_call_gives_the_values_that_its_words_need(said):
    needs = {key: set().union(*map(fields, entry.en + entry.es)) for key, entry in ENTRIES.items()}
    assert [(place, key) for place, key, given in said if given and needs.get(key, set()) - given] == []
    assert [(place, key) for place, key, given in said if given == set() and CODE.fullmatch(key) and needs[key]] == []


def test_what_a_service_may_record_has_a_code(said):
    """A validator's fault is only shown, and is in `rows`."""
    shown_only = catalogue.entries("rows")
    loose = [(place, key) for place, key, _ in said if DECIDING.match(place) and not CODE.fullmatch(key)]
    assert [(place, key) for place, key in loose if key not in shown_only] == []


def test_the_spanish_has_the_values_and_articles_of_its_english():
    for key, (english, spanish) in ENTRIES.items():
        assert all(spanish) and len(spanish) == len(english), key
        assert fields(english[-1]) == fields(spanish[-1]), key
        assert re.findall(r"\d+\.\d+\.[\d.]*\d", english[-1]) == re.findall(r"\d+\.\d+\.[\d.]*\d", spanish[-1]), key


def test_a_phrases_values_keep_their_types_through_the_log():
    inner = Phrase("calendar.hour", day=dt.date(2025, 6, 1), hour=3)
    phrase = Phrase("log.list", items=["1.50", Decimal("1.50"), 2, dt.datetime(2025, 6, 1, 8, 15), inner, None])
    wording = TypeAdapter(Wording)
    again = wording.validate_json(wording.dump_json(phrase, round_trip=True))
    assert [repr(item) for item in again.values["items"]] == [repr(item) for item in phrase.values["items"]]


def test_a_users_words_are_never_a_template_nor_translated():
    with speaking("es"):
        assert str(Phrase("log.named", name="units", parts=["{count}", "wind"])) == "unidades {count} wind"


def test_a_code_of_a_later_release_is_shown_with_its_values():
    assert str(Phrase("contracts.not_yet_written", mw=Decimal("1.5"))) == "contracts.not_yet_written mw=1.5"


def test_no_phrase_can_be_worded_within_a_decision():
    with speaking(None), pytest.raises(RuntimeError, match="a decision cannot"):
        str(Phrase("log.list", items=[]))
