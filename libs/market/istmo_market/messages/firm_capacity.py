"""Long-term firm capacity (RC 5.3)."""

from istmo_market.calendar import Month
from istmo_market.quantities import Mw
from istmo_market.rows import Row, UnitId
from istmo_market.tables import Table


class FirmCapacity(Row):
    """A unit's approved long-term firm capacity in a month (RC 5.3.1.10)."""

    month: Month
    unit: UnitId
    mw: Mw


FIRM_CAPACITY = Table(
    "firm_capacity",
    FirmCapacity,
    "contracts",
    "FirmCapacityApproved",
    key=("month", "unit"),
    by=("month",),
    spanish="potencia firme",
)
