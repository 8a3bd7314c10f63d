"""General ancillary services: system services and short-term reserve (RC 10.2 to 10.5)."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from istmo_exact.arrays import Array, dot
from istmo_exact.calendar import first_day
from istmo_exact.quantities import USD_PER_WH_E4, share
from istmo_language.phrases import Phrase
from istmo_market.contracts.market_parameters import ANCILLARY_PERCENT
from istmo_market.contracts.registry import UNIT_CHANGES, UNITS
from istmo_market.declaring.parameters import PARAMETER_VALUES
from istmo_market.dispatch_price.interruptions import INTERRUPTION_ORDERS
from istmo_market.dispatch_price.prices import SYSTEM
from istmo_market.offers.daily import DECLARATIONS, SERVICE_BREACHES, breached_hours
from istmo_market.offers.interruptible import INTERRUPTIBLE_OFFERS
from istmo_settlement.rules.interruption import interruptible_reserve_w
from istmo_settlement.rules.terms import ALL_CONSUMPTION, HOURLY_POWER, Outlay, Term, by_unit, dollars, mega, rate_for
from istmo_settlement.state import MarketMonth


def ceiling_usd(month: MarketMonth) -> Fraction:
    """The percentage of consumers' energy at the hourly price (RC 10.2.1.1)."""
    value = dot(month.consumption_wh.sum(axis=0)[None], month.price_e4)[0] * USD_PER_WH_E4
    return value * share(ANCILLARY_PERCENT.on(month.state, first_day(month.name)))


def given_w(month: MarketMonth, service: str) -> Array:
    """By unit. It gives nothing to a service in an hour in which it breached it (RC 10.3.1.3, 10.4.1.3)."""
    declared = month.energy.declared
    if service == "system":
        counted_w: Array = np.minimum(declared["available_mw"], month.energy.effective_w)
    else:
        counted_w = declared["reserve_mw"].copy()
    for unit, hours in breached_hours(month.state, month.name, service).items():
        counted_w[month.energy.unit_row[unit], hours] = 0
    return counted_w


def system_services(month: MarketMonth, half: Fraction) -> Term:
    """Paid per available MW-hour, at most the effective MW (RC 10.3.1.2, 10.3.1.4)."""
    energy = month.energy
    total = int(energy.effective_w.sum())
    return Term(
        "ancillary",
        Phrase("terms.system_services"),
        "RC 10.3.1.4",
        Phrase("terms.system_services_formula"),
        month.participants,
        month.hour_labels,
        energy.by_owner(given_w(month, "system")),
        [rate_for(half, total) if total else 0] * energy.hours,
        HOURLY_POWER,
        {Phrase("terms.half_the_ceiling"): dollars(half), Phrase("terms.all_effective"): mega(total, "MW·h")},
        [DECLARATIONS, SERVICE_BREACHES, UNITS, UNIT_CHANGES, PARAMETER_VALUES],
    )


def short_term_reserve(month: MarketMonth, half: Fraction) -> Term:
    """Paid per MW delivered; delivery above an hour's requirement is scaled down to it (RC 10.4.1.2 to 10.4.1.4)."""
    delivered_w = month.energy.by_owner(given_w(month, "reserve"))
    for who, called_w in interruptible_reserve_w(month).items():
        delivered_w[month.energy.participant_row[who]] += called_w
    required_w = month.energy.system["reserve_mw"].tolist()
    total = sum(required_w)
    rate = rate_for(half, total) if total else Fraction()
    hours = zip(required_w, delivered_w.sum(axis=0).tolist(), strict=True)
    return Term(
        "ancillary",
        Phrase("terms.short_term_reserve"),
        "RC 10.4.1.3",
        Phrase("terms.short_term_reserve_formula"),
        month.participants,
        month.hour_labels,
        delivered_w,
        [rate * Fraction(required, delivered) if delivered > required else rate for required, delivered in hours],
        HOURLY_POWER,
        {Phrase("terms.half_the_ceiling"): dollars(half), Phrase("terms.all_required"): mega(total, "MW·h")},
        [DECLARATIONS, SERVICE_BREACHES, INTERRUPTIBLE_OFFERS, INTERRUPTION_ORDERS, SYSTEM, PARAMETER_VALUES],
    )


def terms(month: MarketMonth) -> list[Term]:
    """Consumers pay what was really earned, by their month's consumption (RC 10.5)."""
    half = ceiling_usd(month) / 2
    if not half:
        return []
    services = [system_services(month, half), short_term_reserve(month, half)]
    earned = sum((usd for term in services for _, usd in term.amounts()), Fraction())
    consumed_wh = month.consumption_wh.sum(axis=1)
    total_wh = int(consumed_wh.sum())
    charge = Term(
        "ancillary",
        Phrase("terms.ancillary_charge"),
        "RC 10.5.1.3",
        Phrase("terms.ancillary_charge_formula"),
        month.participants,
        [month.name],
        consumed_wh[:, None],
        [-rate_for(earned, total_wh)],
        values={Phrase("terms.all_earned"): dollars(earned), ALL_CONSUMPTION: mega(total_wh, "MWh")},
        tables=[PARAMETER_VALUES],
        passes_on=partial(_outlays, month, *services),
    )
    return [*services, charge]


def _outlays(month: MarketMonth, system: Term, reserve: Term) -> Iterator[Outlay]:
    """By unit and owner, and by interruptible consumer."""
    for term, service in ((system, "system"), (reserve, "reserve")):
        yield by_unit(month.energy, term, given_w(month, service))
    if called_w := interruptible_reserve_w(month):
        term = replace(reserve, participants=list(called_w), quantities=np.array(list(called_w.values())), tables=())
        yield Outlay(term, rows=[(INTERRUPTIBLE_OFFERS, INTERRUPTIBLE_OFFERS.rows(month.state, month.name))])
