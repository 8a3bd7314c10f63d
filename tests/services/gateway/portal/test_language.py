"""Whatever can reach a page has its Spanish. A failure lists what to add to the catalogue."""

import re
from string import Formatter

import pytest

from istmo_gateway.portal.grid import models
from istmo_language.catalogue import entries
from istmo_language.phrases import speaking
from istmo_settlement.reports.claims import ClaimStatus
from istmo_settlement.reports.market_reports import MarketFigure
from tests.services.gateway.portal import phrases


def fields(text):
    return sorted(name for _, name, _, _ in Formatter().parse(text) if name is not None)


def test_the_pages_say_all_that_their_catalogue_has_and_nothing_else():
    assert set(phrases.of_pages()) == entries("pages").keys()


def test_every_declared_name_choice_and_description_has_its_spanish():
    assert [text for text in phrases.of_declarations() if text not in entries("declared")] == []


@pytest.mark.parametrize("subject", ["pages", "declared", "documents", "gateway"])
def test_a_translation_keeps_the_values_and_articles_of_its_english(subject):
    for (english, *_), (spanish, *_) in entries(subject).values():
        assert re.findall(r"\d+\.\d[\d.]*\d", english) == re.findall(r"\d+\.\d[\d.]*\d", spanish), english
        assert fields(english) == fields(spanish), english


def test_a_reports_keywords_are_translated_and_ids_and_users_words_that_look_like_them_are_not():
    claim = ClaimStatus(
        **dict.fromkeys(("participant", "claim", "reason", "answer"), "operator"),
        **dict.fromkeys(("filed", "answer_by"), "2025-07-05"),
        month="2025-06",
        concept="losses",
        version=1,
        status="rejected",
        decided_by="operator",
        amount=None,
        award=None,
    )
    figure = MarketFigure(
        section="prices", figure="set by", participant="wind", unit="failure_2", value=3, measure="hours"
    )
    with speaking("es"):
        rows = [models("", [row], ("month", "version", "filed", "answer_by")).rows[0] for row in (claim, figure)]
        assert [list(map(str, row)) for row in rows] == [
            ["operator", "operator", "Pérdidas", "rechazado", "operador", "operator", "operator"],
            ["precios", "fijado por", "wind", "falla 2", "3", "horas"],
        ]
