"""The services, their reports, and the log that an address names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import istmo_collections.service as collections
import istmo_contracts.service as contracts
import istmo_dispatch_price.service as dispatch_price
import istmo_guarantees.service as guarantees
import istmo_metering.service as metering
import istmo_offers.service as offers
import istmo_settlement.service as settlement
from istmo_desk import implausible, proposals
from istmo_desk.closing import findings
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Log, Unavailable
from istmo_eventlog.service import Service
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS
from istmo_market.contracts.four_eyes import with_four_eyes
from istmo_market.contracts.senders import with_senders_checked
from istmo_market.declaring.changes import RULES
from istmo_market.declaring.results import Report
from istmo_market.declaring.taking_back import with_take_backs
from istmo_settlement.decide.issuing import ON_TRIAL


def _on_trial(service: Service) -> Service:
    return replace(service, handlers=[ON_TRIAL if h.takes == ON_TRIAL.takes else h for h in service.handlers])


_UNCHECKED = [
    replace(with_take_backs(module.SERVICE), rules=RULES)
    for module in (contracts, metering, offers, dispatch_price, settlement, collections, guarantees)
]
SERVICES: list[Service] = [with_four_eyes(with_senders_checked(service)) for service in _UNCHECKED]
TRIAL_SERVICES = [with_senders_checked(_on_trial(service)) for service in _UNCHECKED]
"""For a scratch copy. A version that is issued there binds nobody, so nothing holds it back."""
REPORTS: dict[str, Report[Any]] = {name: calculation.report for name, calculation in CALCULATIONS.items()} | {
    report.name: report
    for module in (
        contracts,
        implausible,
        proposals,
        findings,
        offers,
        dispatch_price,
        settlement,
        collections,
        guarantees,
    )
    for report in module.REPORTS
}


def is_kafka(address: str) -> bool:
    return address.startswith("kafka:")


def open_log(address: str, create: bool = False) -> Log:
    if is_kafka(address):
        from istmo_eventlog.kafka.client import KafkaLog
        from istmo_eventlog.kafka.settings import Address, Settings

        return KafkaLog(Address.parse(address), SERVICES, Settings.load(), create)
    if "://" in address:
        raise Unavailable(Phrase("{address} is neither a folder nor kafka://HOST:PORT/MARKET", address=address))
    return EmbeddedLog.open(Path(address), SERVICES, create)
