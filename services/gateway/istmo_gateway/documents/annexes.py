"""What supports a statement's results (RC 14.7.1.1), as sections of a document."""

from collections.abc import Sequence
from fractions import Fraction

from istmo_exact.arrays import zeros
from istmo_exact.calendar import days_of, hour_count, hour_spans, hours_of
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_gateway.documents.paper import Cell, Section, Text
from istmo_language.common import named
from istmo_language.phrases import Phrase
from istmo_market.dispatch_price.setters import setter_name
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import THE_AMOUNT, Explanation, Part
from istmo_market.settlement.statements import ContractLine, MonthSettled, StatementIssued

_ENERGIES = [
    Phrase("documents.injection"),
    Phrase("documents.withdrawal"),
    Phrase("documents.contracted"),
    Phrase("documents.position"),
]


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
            setter_name(closing.set_by[at]),
        )
        for at, price in enumerate(prices)
    ]
    usd = sum(wh * price for wh, price in zip(series[-1], prices, strict=True)) * USD_PER_WH_E4
    total = (Phrase("documents.total"), None, *(fixed(sum(wh), 6) for wh in series), None, rounded(usd, 4), None)
    return Section(
        Phrase("documents.hours"),
        [
            Phrase("documents.date"),
            Phrase("documents.hour"),
            *_ENERGIES,
            Phrase("documents.price"),
            "USD",
            Phrase("documents.set_by"),
        ],
        rows,
        total,
    )


def days(statement: StatementIssued, closing: MonthSettled) -> Section:
    series, prices = energies_wh(statement), closing.price_e4.tolist()

    def row(label: Cell, span: slice) -> Sequence[Cell]:
        usd = sum(wh * price for wh, price in zip(series[-1][span], prices[span], strict=True)) * USD_PER_WH_E4
        return (label, *(rounded(Fraction(sum(wh[span]), 10**6), 3) for wh in series), rounded(usd, 2))

    return Section(
        Phrase("documents.days"),
        [Phrase("documents.date"), *_ENERGIES, "USD"],
        [row(day, hours_of(day)) for day in days_of(statement.month)] if statement.hourly_wh else [],
        row(Phrase("documents.total"), slice(None)),
        Phrase("documents.days_note"),
    )


def _values(part: Part) -> str:
    """A term of one period names it, since another period's term has the same title."""
    period = {Phrase("documents.period"): part.steps[0].label} if len(part.steps) == 1 else {}
    return "; ".join(f"{name}: {value}" for name, value in (*period.items(), *part.values.items()))


def workings(lines: Sequence[Explanation]) -> Section:
    def described(part: Part) -> str:
        once = len(part.steps) == 1 and isinstance(part.steps[0].label, Phrase)  # a month goes without saying
        title = f"{part.title}, {part.steps[0].label}" if once else str(part.title)
        formula = "" if part.formula == THE_AMOUNT else str(part.formula)
        return "\n".join(filter(None, (title, formula, _values(part))))

    return Section(
        Phrase("documents.workings"),
        [Phrase("documents.term_and_formula"), Phrase("documents.article"), Phrase("documents.quantity"), "", "USD"],
        [(described(p), p.article, p.quantity, p.quantity_unit, p.amount) for line in lines for p in line.parts],
        note=Phrase("documents.workings_note"),
    )


def terms(lines: Sequence[Explanation]) -> Section:
    header: list[Text] = [
        Phrase("documents.concept"),
        Phrase("documents.term"),
        Phrase("documents.article"),
        Phrase("documents.quantity"),
        Phrase("documents.unit"),
        "USD",
        Phrase("documents.formula"),
        Phrase("documents.values"),
    ]
    rows = [
        (concept, p.title, p.article, p.quantity, p.quantity_unit, p.amount, p.formula, _values(p))
        for concept, p in _parts(lines)
    ]
    return Section(Phrase("documents.terms"), header, rows)


def steps(lines: Sequence[Explanation]) -> Section:
    header: list[Text] = [
        Phrase("documents.concept"),
        Phrase("documents.term"),
        Phrase("documents.period"),
        Phrase("documents.quantity"),
        Phrase("documents.unit"),
        Phrase("documents.rate"),
        Phrase("documents.rate_unit"),
        "USD",
    ]
    rows = [
        (concept, p.title, s.label, s.quantity, p.quantity_unit, s.rate, p.rate_unit, s.amount)
        for concept, p in _parts(lines)
        for s in p.steps
    ]
    return Section(Phrase("documents.steps"), header, rows)


def _parts(lines: Sequence[Explanation]) -> list[tuple[Phrase, Part]]:
    return [(CONCEPTS[line.concept].title, part) for line in lines for part in line.parts]


def events(lines: Sequence[Explanation]) -> Section:
    rows = [(CONCEPTS[line.concept].title, e.ref, e.name, e.subject) for line in lines for e in line.events]
    return Section(
        Phrase("documents.events"),
        [
            Phrase("documents.concept"),
            Phrase("documents.log_position"),
            Phrase("documents.event"),
            Phrase("documents.subject"),
        ],
        rows,
    )


def contracts(lines: Sequence[tuple[str, ContractLine]]) -> Section:
    return Section(
        Phrase("documents.contracts"),
        [
            Phrase("documents.contract"),
            Phrase("documents.seller"),
            Phrase("documents.buyer"),
            "MWh",
            Phrase("documents.energy_amount"),
            Phrase("documents.capacity_amount"),
            Phrase("documents.option_amount"),
        ],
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
        note=Phrase("documents.contracts_note"),
    )


def substitutes(statement: StatementIssued) -> Section:
    def spans(indexes: list[int]) -> Phrase:
        return hour_spans(statement.month, indexes, most=len(indexes))

    return Section(
        Phrase("documents.substitutes"),
        [Phrase("documents.meter"), Phrase("documents.source"), Phrase("documents.hours"), Phrase("documents.which")],
        [(s.meter, named(s.source), len(s.hours), spans(s.hours.tolist())) for s in statement.substitutions],
        note=Phrase("documents.substitutes_note"),
        wide=3,
    )


def substituted_hours(statement: StatementIssued) -> Section:
    dates = days_of(statement.month)
    rows = [
        (found.meter, dates[at // 24], at % 24 + 1, named(found.source))
        for found in statement.substitutions
        for at in found.hours.tolist()
    ]
    return Section(
        Phrase("documents.substitutions"),
        [Phrase("documents.meter"), Phrase("documents.date"), Phrase("documents.hour"), Phrase("documents.source")],
        rows,
    )
