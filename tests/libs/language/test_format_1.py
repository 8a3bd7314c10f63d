"""Format 1 recorded English sentences, which are still shown in Spanish."""

import re
from string import Formatter

import pytest

from istmo_eventlog import archive
from istmo_eventlog.messages import Flagged
from istmo_language.format_1 import _sentences, recorded, what_and_reason
from istmo_language.phrases import Phrase, speaking
from istmo_market.catalogue import TABLES
from tests.support import ROOT

ENGLISH_WORDS = re.compile(r"\b(the|is|are|was|has|have|not|of|and|for|it|its|by|with|from|hours?)\b")
QUOTED = re.compile(r"`.*?`|'.*?'|not a period|(rechaza|regulador|corrija|aclaración): .*")
"""Commands, and what users wrote."""


@pytest.fixture(autouse=True)
def in_spanish():
    assert TABLES, "a table declares its own Spanish name"
    with speaking("es"):
        yield


@pytest.mark.parametrize(
    ("english", "spanish"),
    [
        (
            "it is left out: LUZ is not authorised in the regional market on 2025-06-01",
            "queda fuera: LUZ no está autorizado en el mercado regional el 2025-06-01",
        ),
        (
            "no source covers meter mina in 2025-06-12 hour 3 to 2025-06-12 hour 5; and 2 more meters",
            "ninguna fuente cubre el medidor mina en 2025-06-12 hora 3 a 2025-06-12 hora 5; y 2 medidores más",
        ),
        ("notice 4 is rejected: the price from 5 to 6", "la notificación 4 se rechaza: the price from 5 to 6"),
        ("readings of wind", "lecturas de wind"),
        ("wind", "wind"),
    ],
)
def test_a_services_words_are_translated_and_the_ids_and_notes_within_them_are_not(english, spanish):
    assert recorded(english) == spanish
    with speaking("en"):
        assert recorded(english) == english


def test_a_senders_own_words_are_kept_in_either_format():
    words = "the day is over"
    assert what_and_reason("observations 2025-06-01 LUZ", words, is_flag=True)[1] == words
    assert what_and_reason("observations 2025-06-01 LUZ", words, is_flag=False)[1] == "el día ya terminó"
    assert what_and_reason(Phrase("log.name", name="observations"), words, is_flag=True)[1] == words


def test_every_refusal_and_flag_of_the_stored_logs_is_shown_in_spanish():
    paths = sorted((ROOT / "tests/formats/1").rglob("*.jsonl.gz"))
    notices = {e.message() for path in paths for e in archive.read(path) if e.name in ("Refused", "Flagged")}
    assert len(notices) > 400
    shown = {
        text
        for notice in notices
        if getattr(notice, "topic", "") not in ("observations", "objections")
        for text in what_and_reason(notice.what, notice.reason, isinstance(notice, Flagged))
    }
    assert sorted(text for text in shown if ENGLISH_WORDS.search(QUOTED.sub("", text))) == []


def test_a_pattern_keeps_the_values_and_articles_of_its_english():
    def marks(text):
        values = [name for _, name, _, _ in Formatter().parse(text.replace("{*}", "{}")) if name is not None]
        return values, re.findall(r"\d+\.\d[\d.]*\d", text)

    assert [english for english, spanish in _sentences().items() if marks(english) != marks(spanish)] == []
