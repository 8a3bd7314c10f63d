"""Whatever can reach a page has its Spanish. A failure lists what to add to the catalogue."""

import re
from contextlib import suppress
from string import Formatter

import pytest

from istmo_desk.market import Market
from istmo_eventlog.messages import Refusal
from istmo_gateway.portal.grid import models
from istmo_language.catalogue import entries, subjects
from istmo_language.phrases import speaking
from istmo_market.contracts.registry import PARTICIPANTS, today
from istmo_market.declaring.rows import columns_of
from istmo_market.offers.exchange import AUCTIONS
from istmo_market.settlement.statements import MonthSettled
from istmo_settlement.reports.claims import ClaimStatus
from istmo_settlement.reports.market_reports import MarketFigure
from tests.services.gateway.portal import phrases
from tests.support import ROOT

PAGES = [subject for subject in subjects() if subject.startswith("pages")]


def fields(text):
    return sorted(name for _, name, _, _ in Formatter().parse(text) if name is not None)


def test_the_pages_say_all_that_their_catalogue_has_and_nothing_else():
    assert set(phrases.of_pages()) == {key for subject in PAGES for key in entries(subject)}


def test_every_declared_name_choice_and_description_has_its_spanish():
    assert [text for text in phrases.of_declarations() if text not in entries("declared")] == []


@pytest.mark.parametrize("subject", [*PAGES, "declared", "documents", "gateway"])
def test_a_translation_keeps_the_values_and_articles_of_its_english(subject):
    for (english, *_), (spanish, *_) in entries(subject).values():
        assert re.findall(r"\d+\.\d[\d.]*\d", english) == re.findall(r"\d+\.\d[\d.]*\d", spanish), english
        assert fields(english) == fields(spanish), english


@pytest.mark.parametrize(
    "log", ["archive", "cases/refusals-exchange", "cases/slip-drawn-instrument", "cases/border-schedule-not-flowed"]
)
def test_every_keyword_in_a_markets_reports_has_its_spanish(log):
    found = set()
    with Market.from_archive(ROOT / f"tests/formats/1/{log}.jsonl.gz") as market:
        state = market.state()
        months = sorted({month for month, _ in state.subjects(MonthSettled)})
        periods = {
            "year": sorted({month[:4] for month in months}),
            "month": months,
            "date": [*map(str, filter(None, [today(state)])), *(f"{month}-10" for month in months)],
            "id": [*PARTICIPANTS.index(state), *AUCTIONS.index(state)],
        }
        for report in market.reports.values():
            keywords = [column.field for column in columns_of(report.row).values() if column.is_keyword]
            for period in periods[report.period] if keywords else ():
                with suppress(Refusal):
                    found |= {getattr(row, field) for row in report.read(state, period) for field in keywords}
    assert found
    assert found - entries("declared").keys() <= {None, "", "%", "USD", "USD/MWh"}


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
