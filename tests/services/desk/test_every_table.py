"""Every declared table can have a row withdrawn, and that undone, or it says why not."""

import gzip
import re
from functools import cache

import pytest

from istmo_desk.market import Market
from istmo_desk.submissions.submitting import Sender, submit
from istmo_desk.submissions.taking_back import undo, withdraw
from istmo_market.catalogue import TABLES
from istmo_tables.importing import read_records
from istmo_tables.keys import KeysOnly
from tests.formats.stored import FORMATS, of_format_1

OPERATOR = Sender()
ORDER = {"participant": "MINA", "resolution": "R-9"}

ADDED = {
    "auctions": {"auction": "Z", "date": "2026-03-02", "from": "2026-04-01", "to": "2026-12-31"},
    "feed_mappings": {"feed": "norte", "option": "stamp", "value": "end"},
    "issuer": {"name": "CND", "ruc": "1-2-3", "bank": "Banco", "account": "04", "from": "2025-01-01"},
    "flags_seen": {"flag": "0123456789ab"},
    "meter_changes": {"meter": "luz", "from": "2025-06-16", "node": "WEST"},
    "participant_changes": {"participant": "LUZ", "from": "2025-06-16", "name": "Luz y Fuerza"},
    "sanctions": ORDER | {"sanction": "punitive_interest", "from": "2025-12-01", "percent": "3"},
    "unit_changes": {"unit": "OIL", "from": "2025-06-16", "participant": "AGUA"},
    "units": {"unit": "SUN", "participant": "AGUA", "technology": "solar", "effective_mw": "5"},
    "write_offs": ORDER | {"month": "2025-06", "date": "2026-01-15"},
}
"""For a market in which MINA never paid June, where no stored log has a row that nothing refers to."""

REFUSED = {
    "auction_offers": "once lodged",
    "auction_seeds": "once lodged",
    "claims": "has been answered",
    "objections": "withdraw that first",
    "contract_terminations": "adds up to 140",  # the buyer's part has since gone to another
    "purchase_requests": "has been awarded",
}
"""Part of the reason, for the row that is tried."""

TRIED_APART = {"adopted_reviews", "declaration_answers"}
"""They need a review or a proposal that waits."""
REPLIES = {"claim_replies", "contract_replies", "declaration_replies"}


@cache
def _events_by_log():
    """Smallest first. Between them, the stored logs have rows of every table of their release."""
    texts = sorted(
        ((gzip.decompress(path.read_bytes()), path) for path in FORMATS[0].rglob("*.jsonl.gz")),
        key=lambda pair: len(pair[0]),
    )
    return {path: set(re.findall(rb'"type":"istmo\.(\w+)', text)) for text, path in texts if "aside" not in path.name}


def market_and_row(table):
    if table.name in ADDED:
        market = Market.from_archive(of_format_1("cases/slip-debt-without-end"))
        rows = read_records(table.name, [ADDED[table.name]], market.state())
        assert not reasons(submit(market, rows, OPERATOR))
        return market, rows.rows[table.name][0]
    path = next((path for path, events in _events_by_log().items() if table.fact.encode() in events), None)
    assert path, f"no stored log has {table.name}: give it a row in ADDED"
    market = Market.from_archive(path)
    return market, table.rows(market.state())[-1]


def reasons(receipt):
    return " ".join(str(refusal) for outcome in receipt.outcomes for refusal in outcome.refusals)


def withdraw_by_key(market, table, row):
    values = {column.name: getattr(row, column.field) for column in table.columns.values() if column.field in table.key}
    key = {name: str(value) for name, value in values.items() if value is not None}
    return withdraw(market, read_records(table.name, [key], market.state(), KeysOnly), OPERATOR, "a slip")


@pytest.mark.parametrize("name", sorted(TABLES.keys() - TRIED_APART - REPLIES))
def test_a_row_is_withdrawn_by_its_key_and_comes_back(name):
    table = TABLES[name]
    market, row = market_and_row(table)
    with market:
        before = table.rows(market.state())
        receipt = withdraw_by_key(market, table, row)
        if name in REFUSED:
            assert REFUSED[name] in reasons(receipt) and table.rows(market.state()) == before
            return
        assert not reasons(receipt)
        assert table.rows(market.state()) == [other for other in before if table.key_of(other) != table.key_of(row)]
        assert not reasons(undo(market, receipt.submission, OPERATOR, "it was right"))
        assert table.rows(market.state()) == before


def test_only_sealed_offers_seeds_and_replies_are_final():
    assert {name for name, table in TABLES.items() if table.final} == {"auction_offers", "auction_seeds", *REPLIES}
