"""Interruptible demand: what counts as reserve, and the penalty for energy not withdrawn (RC 9.4.1.6, 9.4.1.7)."""

from fractions import Fraction

from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import hours_of
from istmo_exact.quantities import micro
from istmo_language.phrases import Phrase
from istmo_market.dispatch_price.interruptions import INTERRUPTION_ORDERS, INTERRUPTIONS, InterruptionCheck
from istmo_market.dispatch_price.predispatch import calls_in
from istmo_settlement.rules.terms import ALL_CONSUMPTION, Outlay, Term, dollars, mega, rate_for
from istmo_settlement.state import MarketMonth


def breaches(month: MarketMonth) -> list[InterruptionCheck]:
    span = month.energy.span
    checks = INTERRUPTIONS.rows(month.state, month.name) or ()
    return [c for c in checks if c.not_withdrawn_mwh and span.start <= hours_of(c.date, c.hour).start < span.stop]


def interruptible_reserve_w(month: MarketMonth) -> dict[str, Array]:
    """What the predispatch called is reserve, ordered off or not (RC 9.4.1.4). One breach forfeits the whole day."""
    forfeited = {(check.participant, check.date) for check in breaches(month)}
    span, reserve_w = month.energy.span, dict[str, Array]()
    for day, call in calls_in(month.state, month.name):
        if (call.participant, day) not in forfeited and span.start <= hours_of(day).start < span.stop:
            reserve_w.setdefault(call.participant, zeros(month.energy.hours))[hours_of(day)] = call.called_w
    return reserve_w


def terms(month: MarketMonth) -> list[Term]:
    """Penalties lower what consumers pay for reserve, by their month's consumption (RC 9.4.1.7, 10.5.1.1)."""
    checks = breaches(month)
    if not checks:
        return []
    rows = {who: row for row, who in enumerate(sorted({check.participant for check in checks}))}
    kept_wh = zeros(len(rows), month.energy.hours)
    for check in checks:
        kept_wh[rows[check.participant], hours_of(check.date, check.hour)] = micro(check.not_withdrawn_mwh)
    penalty = Term(
        "interruption",
        Phrase("terms.not_withdrawn"),
        "RC 9.4.1.7",
        Phrase("terms.not_withdrawn_formula"),
        list(rows),
        month.hour_labels,
        kept_wh,
        [-price for price in month.price_e4],
        tables=[INTERRUPTION_ORDERS],
    )
    collected = -sum((usd for _, usd in penalty.amounts()), Fraction())
    consumed_wh = month.consumption_wh.sum(axis=1)
    total_wh = int(consumed_wh.sum())
    credit = Term(
        "interruption",
        Phrase("terms.penalties_returned"),
        "RC 10.5.1.1",
        Phrase("terms.penalties_returned_formula"),
        month.participants,
        [month.name],
        consumed_wh[:, None],
        [rate_for(collected, total_wh)],
        values={Phrase("terms.all_penalties"): dollars(collected), ALL_CONSUMPTION: mega(total_wh, "MWh")},
        passes_on=lambda: [
            Outlay(penalty, rows=[(INTERRUPTION_ORDERS, INTERRUPTION_ORDERS.rows(month.state, month.name))])
        ],
    )
    return [penalty, credit]
