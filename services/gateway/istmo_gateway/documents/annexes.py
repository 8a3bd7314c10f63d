"""What supports a statement's results (RC 14.7.1.1), as sections of a document."""

from collections.abc import Sequence
from fractions import Fraction

from istmo_exact.arrays import zeros
from istmo_exact.calendar import days_of, hour_count, hour_spans, hours_of
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_gateway.documents.paper import Cell, Section
from istmo_gateway.language import SPANISH
from istmo_market.settlement.explanation import Explanation, Part
from istmo_market.settlement.statements import ContractLine, MonthSettled, StatementIssued

_say = SPANISH.recorded
_ENERGIES = ["Inyección, MWh", "Retiro, MWh", "Contratos, MWh", "Posición, MWh"]


def energies_wh(statement: StatementIssued) -> list[list[int]]:
    """Each hour's injection, withdrawal, energy bought less sold by contract, and the spot position they leave."""
    none = zeros(hour_count(statement.month))
    given, taken, bought = (statement.hourly_wh.get(name, none) for name in ("injection", "withdrawal", "contracted"))
    return [series.tolist() for series in (given, taken, bought, given - taken + bought)]


def hours(statement: StatementIssued, closing: MonthSettled) -> Section:
    series, prices, dates = energies_wh(statement), closing.price_e4.tolist(), days_of(statement.month)
    rows: list[Sequence[Cell]] = [
        (
            dates[at // 24],
            at % 24 + 1,
            *(fixed(wh[at], 6) for wh in series),
            fixed(price, 4),
            rounded(series[-1][at] * price * USD_PER_WH_E4, 4),
            _say(closing.set_by[at]),
        )
        for at, price in enumerate(prices)
    ]
    usd = sum(wh * price for wh, price in zip(series[-1], prices, strict=True)) * USD_PER_WH_E4
    total = ("Total", None, *(fixed(sum(wh), 6) for wh in series), None, rounded(usd, 4), None)
    return Section("Horas", ["Fecha", "Hora", *_ENERGIES, "Precio, USD/MWh", "USD", "Fijado por"], rows, total)


def days(statement: StatementIssued, closing: MonthSettled) -> Section:
    series, prices = energies_wh(statement), closing.price_e4.tolist()

    def row(label: Cell, span: slice) -> Sequence[Cell]:
        usd = sum(wh * price for wh, price in zip(series[-1][span], prices[span], strict=True)) * USD_PER_WH_E4
        return (label, *(rounded(Fraction(sum(wh[span]), 10**6), 3) for wh in series), rounded(usd, 2))

    return Section(
        "Energía por día",
        ["Fecha", *_ENERGIES, "USD"],
        [row(day, hours_of(day)) for day in days_of(statement.month)] if statement.hourly_wh else [],
        row("Total", slice(None)),
        "Contratos es lo comprado menos lo vendido. La posición se valora al precio de cada hora (RC 8.3.2); el libro "
        "de cálculo que acompaña a este documento trae todas las horas.",
    )


def _values(part: Part) -> str:
    return "; ".join(f"{_say(name)}: {_say(value)}" for name, value in part.values.items())


def workings(lines: Sequence[Explanation]) -> Section:
    def described(part: Part) -> str:
        once = len(part.steps) == 1 and len(str(part.steps[0].label)) > len("2026-01")
        when = f", {_say(part.steps[0].label)}" if once else ""
        formula = "" if part.formula == "the amount" else _say(part.formula)
        return "\n".join(filter(None, (_say(part.title) + when, formula, _values(part))))

    return Section(
        "Memoria de cálculo",
        ["Término y fórmula", "Artículo", "Cantidad", "", "USD"],
        [(described(p), _say(p.article), p.quantity, p.quantity_unit, p.amount) for line in lines for p in line.parts],
        note="Cada concepto es la suma de sus términos, redondeada una sola vez al centavo.",
    )


def terms(lines: Sequence[Explanation]) -> Section:
    header = ["Concepto", "Término", "Artículo", "Cantidad", "Unidad", "USD", "Fórmula", "Valores"]
    rows = [
        (concept, _say(p.title), _say(p.article), p.quantity, p.quantity_unit, p.amount, _say(p.formula), _values(p))
        for concept, p in _parts(lines)
    ]
    return Section("Cálculo", header, rows)


def steps(lines: Sequence[Explanation]) -> Section:
    header = ["Concepto", "Término", "Período", "Cantidad", "Unidad", "Tasa", "Unidad de la tasa", "USD"]
    rows = [
        (concept, _say(p.title), _say(s.label), s.quantity, p.quantity_unit, s.rate, _say(p.rate_unit), s.amount)
        for concept, p in _parts(lines)
        for s in p.steps
    ]
    return Section("Detalle", header, rows)


def _parts(lines: Sequence[Explanation]) -> list[tuple[str, Part]]:
    return [(SPANISH.concept(line.concept), part) for line in lines for part in line.parts]


def events(lines: Sequence[Explanation]) -> Section:
    rows = [(SPANISH.concept(line.concept), e.ref, e.name, e.subject) for line in lines for e in line.events]
    return Section("Eventos", ["Concepto", "Posición en el registro", "Evento", "Asunto"], rows)


def contracts(lines: Sequence[tuple[str, ContractLine]]) -> Section:
    return Section(
        "Contratos",
        ["Contrato", "Vendedor", "Comprador", "MWh", "Energía, USD", "Potencia, USD", "Opción, USD"],
        [
            (
                line.contract,
                line.seller,
                buyer,
                fixed(line.energy_wh, 6),
                *(fixed(cents, 2) for cents in (line.energy_cents, line.capacity_cents, line.option_cents)),
            )
            for buyer, line in lines
        ],
        note="Se pagan entre las partes y no entran en el saldo (RC 14.6.1.2). El comprador paga la energía y la "
        "potencia; el vendedor, la opción.",
    )


def substitutes(statement: StatementIssued) -> Section:
    def spans(indexes: list[int]) -> str:
        return _say(hour_spans(statement.month, indexes, most=len(indexes)))

    return Section(
        "Mediciones sustituidas",
        ["Medidor", "Fuente", "Horas", "Cuáles"],
        [(s.meter, SPANISH.declared(s.source), len(s.hours), spans(s.hours.tolist())) for s in statement.substitutions],
        note="Las horas que no provienen del SMEC (RC 14.4.1.2).",
        wide=3,
    )


def substituted_hours(statement: StatementIssued) -> Section:
    dates = days_of(statement.month)
    rows = [
        (found.meter, dates[at // 24], at % 24 + 1, SPANISH.declared(found.source))
        for found in statement.substitutions
        for at in found.hours.tolist()
    ]
    return Section("Sustituciones", ["Medidor", "Fecha", "Hora", "Fuente"], rows)
