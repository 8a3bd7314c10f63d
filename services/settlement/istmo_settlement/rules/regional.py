"""The regional market's money (RC 13.3.1.5, 13.4.1.1, MHI.3.1.6, MHI.5.1).

The energy itself is in each one's spot position. Every amount here has the regional operator on its other side,
so the market operator neither gains nor loses (MHI.3.1.2).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import hours_of
from istmo_exact.quantities import USD_PER_WH_E4, cents, rounded
from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.border import Trade
from istmo_market.offers.regional import BY_CONTRACT
from istmo_market.offers.regional_operator import REGIONAL_RESULTS
from istmo_market.settlement.regional_bills import INADVERTENT_BILLS, REGIONAL_CHARGES
from istmo_settlement.rules.terms import ALL_CONSUMPTION, MONEY, Outlay, Term, dollars, lump_sums, mega, rate_for
from istmo_settlement.state import MarketMonth

_AGENTS_TRADES = {
    ("import", True): (Phrase("terms.contract_imports"), "RC 13.2.1.5", Phrase("terms.charges_rate")),
    ("export", True): (Phrase("terms.contract_exports"), "RC 13.2.1.5", Phrase("terms.charges_rate")),
    ("import", False): (Phrase("terms.opportunity_imports"), "MHI.3.1.6", Phrase("terms.import_rate")),
    ("export", False): (Phrase("terms.opportunity_exports"), "MHI.3.1.6", Phrase("terms.export_rate")),
}
"""By direction, and whether it is under a contract: the title, the article and the rate."""


def terms(month: MarketMonth) -> list[Term]:
    operator = month.energy.border.operator
    if operator:
        return [
            *_agents(month, operator),
            *_own(month, operator),
            *_inadvertent(month, operator),
            *_other(month, operator),
        ]
    bills, charges = INADVERTENT_BILLS.rows(month.state, month.name), REGIONAL_CHARGES.rows(month.state, month.name)
    if any(row.amount for row in bills) or any(row.amount for row in charges):
        raise Refusal("settlement.no_regional_operator", "MHI.2.1.7", month=month.name)
    return []


def final_results(month: MarketMonth, who: str | None, direction: str, by_contract: bool) -> list[Row]:
    """The rows of an agent's trades, or of the market operator's own."""
    wanted = ("final", who, direction, by_contract)
    rows = REGIONAL_RESULTS.rows(month.state, month.name)
    return [row for row in rows if (row.stage, row.participant, row.direction, row.kind in BY_CONTRACT) == wanted]


def _hourly(
    month: MarketMonth,
    who: Sequence[str],
    what: tuple[Phrase, str, Phrase],
    quantities: Array,
    rates: Sequence[int | Fraction],
    table: Table[Any],
) -> Term:
    """`what` is its title, article and formula."""
    return Term("regional", *what, who, month.hour_labels, np.atleast_2d(quantities), rates, tables=[table])


def _owed(month: MarketMonth, trades: list[Trade]) -> tuple[Array, list[Fraction]]:
    """Each hour's energy, and the mean rate owed abroad: charges plus an import's price, or less an export's."""
    energy_wh, value = zeros(month.energy.hours), [0] * month.energy.hours
    for trade in trades:
        energy_wh[trade.hour] += trade.wh
        value[trade.hour] += trade.inward_wh * trade.price_e4 + trade.wh * trade.charges_e4
    return energy_wh, [Fraction(owed, wh or 1) for owed, wh in zip(value, energy_wh.tolist(), strict=True)]


def _agents(month: MarketMonth, operator: str) -> Iterator[Term]:
    """An agent answers for its own trades. Under a contract only the charges are owed here (RC 13.2.1.5)."""
    groups: dict[tuple[str, str, bool], list[Trade]] = defaultdict(list)
    for trade in month.energy.border.trades:
        if trade.participant:
            groups[trade.participant, trade.direction, bool(trade.contract)].append(trade)
    for (who, direction, by_contract), trades in sorted(groups.items()):
        energy_wh, rates = _owed(month, trades)
        title, article, rate = _AGENTS_TRADES[direction, by_contract]
        paid = (title, article, Phrase("terms.trade_paid_formula", rate=rate))
        yield _hourly(month, [who], paid, energy_wh, [-rate for rate in rates], REGIONAL_RESULTS)
        received = (
            Phrase("terms.trade_of", trade=title, participant=who),
            article,
            Phrase("terms.trade_received_formula", rate=rate),
        )
        yield _hourly(month, [operator], received, energy_wh, rates, REGIONAL_RESULTS)


def _own(month: MarketMonth, operator: str) -> Iterator[Term]:
    """The market operator's own trades. What they cost beyond their spot value is passed on (MHI.4.1, 6.1)."""
    for direction, inward, title, formula in (
        ("import", 1, Phrase("terms.own_imports"), Phrase("terms.own_imports_formula")),
        ("export", -1, Phrase("terms.own_exports"), Phrase("terms.own_exports_formula")),
    ):
        trades = [t for t in month.energy.border.trades if t.participant is None and t.direction == direction]
        if trades:
            energy_wh, owed = _owed(month, trades)
            rates = [rate - inward * spot for rate, spot in zip(owed, month.price_e4, strict=True)]
            yield (
                paid := _hourly(month, [operator], (title, "MHI.3.1.6", formula), energy_wh, rates, REGIONAL_RESULTS)
            )
            beyond = {at: wh * rates[at] * USD_PER_WH_E4 for at, wh in enumerate(energy_wh.tolist()) if wh}
            outlay = Outlay(paid, rows=[(REGIONAL_RESULTS, final_results(month, None, direction, by_contract=False))])
            yield _passed_on(month, operator, title, inward, beyond, [outlay])


def _inadvertent(month: MarketMonth, operator: str) -> Iterator[Term]:
    """What is billed beyond the spot value goes to buyers if the energy came in, and to sellers if it went out.

    In an hour with no inadvertent energy, buyers pay a bill and sellers get a credit.
    """
    billed_cents, energy_wh = zeros(month.energy.hours), zeros(month.energy.hours)
    beyond: dict[int, dict[int, Fraction]] = {1: {}, -1: {}}
    for bill in (bills := INADVERTENT_BILLS.rows(month.state, month.name)):
        if bill.date in month.energy.days:
            at = hours_of(bill.date, bill.hour).start
            wh = int(month.energy.inadvertent_wh[at])
            billed_cents[at], energy_wh[at] = cents(bill.amount), wh
            inward = 1 if (wh or bill.amount) > 0 else -1
            beyond[inward][at] = Fraction(bill.amount) - wh * month.price_e4[at] * USD_PER_WH_E4
    if not any(beyond.values()):
        return
    what = (Phrase("terms.inadvertent_bills"), "MHI.5.2", Phrase("terms.inadvertent_bills_formula"))
    billed = replace(
        _hourly(month, [operator], what, billed_cents, [10**4] * len(energy_wh), INADVERTENT_BILLS), units=MONEY
    )
    what = (Phrase("terms.inadvertent_value"), "RC 13.4.1.1", Phrase("terms.inadvertent_value_formula"))
    worth = _hourly(month, [operator], what, energy_wh, [-spot for spot in month.price_e4], INADVERTENT_BILLS)
    yield from (billed, worth)
    outlays = [Outlay(billed, rows=[(INADVERTENT_BILLS, bills)]), Outlay(worth)]
    for inward, title in ((1, Phrase("terms.inadvertent_in")), (-1, Phrase("terms.inadvertent_out"))):
        yield _passed_on(month, operator, title, inward, beyond[inward], outlays)


def _passed_on(
    month: MarketMonth, operator: str, title: Phrase, inward: int, beyond: dict[int, Fraction], outlays: list[Outlay]
) -> Term:
    """Each hour's dollars, among its spot buyers or its spot sellers, by their energy (MHI.5.1).

    An hour that has none of them goes by all the national participants' withdrawal, or injection.
    """
    energy, own = month.energy, month.energy.participant_row[operator]
    shares_wh, rates = zeros(len(month.participants), energy.hours), [Fraction()] * energy.hours
    for at, usd in ((at, usd) for at, usd in beyond.items() if usd):
        metered_wh = energy.withdrawal_wh if inward > 0 else energy.injection_wh
        for weights_wh in (np.maximum(-inward * month.position_wh[:, at], 0), metered_wh[:, at]):
            shares_wh[:, at] = weights_wh
            shares_wh[own, at] = 0
            if total_wh := int(shares_wh[:, at].sum()):
                rates[at] = -rate_for(usd, total_wh)
                break
        else:
            raise Refusal("settlement.regional_hour_unpaid", "MHI.5.1", usd=rounded(usd, 4), hour=month.hour_labels[at])
    formula = Phrase("terms.passed_to_buyers_formula") if inward > 0 else Phrase("terms.passed_to_sellers_formula")
    term = _hourly(month, month.participants, (title, "MHI.5.1", formula), shares_wh, rates, *outlays[0].term.tables)
    values = {Phrase("terms.all_hours_amounts"): dollars(sum(beyond.values(), Fraction()))}
    return replace(term, values=values, passes_on=outlays.copy)


def _other(month: MarketMonth, operator: str) -> Iterator[Term]:
    """A month's charge goes to the participant that it names, or else to consumers by their consumption."""
    for row in REGIONAL_CHARGES.rows(month.state, month.name) if month.energy.border.is_whole else ():
        if not row.amount or row.participant == operator:
            continue
        title, owed = Phrase("terms.regional_charge", charge=row.charge), {operator: cents(row.amount)}
        if row.participant:
            owed[row.participant] = -cents(row.amount)
        yield (
            paid := replace(lump_sums("regional", title, "RC 13.3.1.5", month.name, owed), tables=[REGIONAL_CHARGES])
        )
        if row.participant is None:
            consumed_wh, usd = month.consumption_wh.sum(axis=1), Fraction(row.amount)
            if not (total_wh := int(consumed_wh.sum())):
                raise Refusal("settlement.regional_charge_unpaid", "RC 13.3.1.5", charge=row.charge)
            yield Term(
                "regional",
                title,
                "RC 13.3.1.5",
                Phrase("terms.regional_charge_formula"),
                month.participants,
                [month.name],
                consumed_wh[:, None],
                [-rate_for(usd, total_wh)],
                values={Phrase("terms.the_charge"): dollars(usd), ALL_CONSUMPTION: mega(total_wh, "MWh")},
                tables=[REGIONAL_CHARGES],
                passes_on=[Outlay(paid, rows=[(REGIONAL_CHARGES, [row])])].copy,
            )
