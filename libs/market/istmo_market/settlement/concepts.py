"""The lines that a statement can have."""

from typing import NamedTuple


class Concept(NamedTuple):
    english: str
    spanish: str
    article: str
    closes_with: str | None
    """The concepts that share this name sum to zero together. None is outside the pool."""


CONCEPTS = {
    "spot": Concept("Spot energy", "Energía en el mercado ocasional", "RC 8.3.2", "spot"),
    "losses": Concept("Losses", "Pérdidas", "RC 11", "spot"),
    "capacity": Concept("Daily capacity", "Compensaciones de potencia", "RC 7.6", "capacity"),
    "forced": Concept("Forced generation", "Generación obligada", "RC 9.6", "forced"),
    "ancillary": Concept(
        "General ancillary services", "Servicios auxiliares generales", "RC 10.2 to 10.5", "ancillary"
    ),
    "long_term_reserve": Concept("Long-term reserve", "Reserva de largo plazo", "RC 10.6", "long_term_reserve"),
    "interruption": Concept("Interruption penalties", "Penalidades de interrumpibilidad", "RC 9.4.1.7", "interruption"),
    "regional": Concept("Regional market", "Mercado regional", "RC 13", "regional"),
    "exchange": Concept("Energy exchange", "Bolsa de energía", "BE 3.6", "exchange"),
    "adjustment": Concept("Adjustment of earlier months", "Refacturación", "RC 14.8.1.4", "adjustment"),
    "interest": Concept("Late interest", "Interés de mora", "MGP.12", "interest"),
    "fees": Concept("Fees", "Cargos de despacho y transmisión", "RC 14.6.1.2", None),
}
