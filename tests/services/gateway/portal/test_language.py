"""Whatever can reach a page or a document has its Spanish. A failure lists what to add to the gateway's `language/`."""

import re
from string import Formatter

import pytest

from istmo_eventlog.messages import Flagged
from istmo_gateway.language import SPANISH, catalogue
from tests.services.gateway.portal import phrases

ENGLISH_WORDS = re.compile(r"(?i)\b(the|is|are|was|has|have|not|of|in|on|and|for|it|its|by|with|from|hours?|price)\b")


def fields(text):
    return sorted(name for _, name, _, _ in Formatter().parse(text.replace("{*}", "{}")) if name is not None)


def test_the_pages_say_all_that_their_catalogue_has_and_nothing_else():
    assert set(phrases.of_pages()) == catalogue("pages").keys()


def test_every_declared_name_choice_and_description_has_its_spanish():
    assert [text for text in phrases.of_declarations() if text not in catalogue("declared")] == []


def test_every_refusal_flag_and_term_has_its_spanish():
    said = phrases.of_services()
    assert len(said) > 200
    assert [text for text in said if ENGLISH_WORDS.search(re.sub("`.*?`", "", SPANISH.recorded(text)))] == []


@pytest.mark.parametrize("part", ["pages", "declared", "recorded"])
def test_a_translation_keeps_the_values_and_articles_of_its_english(part):
    for english, spanish in catalogue(part).items():
        assert fields(english) == fields(spanish), english
        assert re.findall(r"\d+\.\d[\d.]*\d", english) == re.findall(r"\d+\.\d[\d.]*\d", spanish), english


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
    assert SPANISH.recorded(english) == spanish


def test_an_observation_keeps_its_senders_words():
    flag = Flagged(topic="observations", what="observations 2025-06-01 LUZ", reason="price of gas")
    assert SPANISH.reason(flag) == "price of gas"
