"""Each unit's approved long-term firm capacity (RC 5.3.1.10)."""

from istmo_exact.calendar import Month
from istmo_exact.quantities import Mw
from istmo_market.declaring.rows import Row, UnitId
from istmo_market.declaring.tables import Table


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
