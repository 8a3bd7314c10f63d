"""The contracts market (RC 4)."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import CapacityPrice, EnergyPrice, HourlyMwh, Mw, Number, Percent, half_up, micro, share
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import ContractId, Dated, Id, ParticipantId, Row, UnitId
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Stake, Table

Sender = Annotated[
    ParticipantId | None, Field(description="the party that sent it; such a row waits for the operator's answer")
]


class Contract(Dated):
    """A supply or reserve contract (RC 4.2.1.1). Several buyers have a row each, with their percentages."""

    contract: Id
    kind: Literal["supply", "reserve"]
    seller: ParticipantId
    buyer: ParticipantId
    capacity_mw: Mw | None = Field(default=None, description="of the whole contract")
    capacity_price: CapacityPrice | None = None
    energy_rule: Literal["fixed", "share", "schedule", "ppa"] | None = None
    energy_value: HourlyMwh | None = Field(default=None, description="MWh each hour (`fixed`), or percent (`share`)")
    energy_price: EnergyPrice | None = None
    unit: UnitId | None = Field(default=None, description="whose output is sold; blank is the seller's whole fleet")
    strike: EnergyPrice | None = Field(default=None, description="the price option of RC 4.4.5.5")
    pass_through: bool = Field(default=False, description="whether its cost passes to tariffs (RC 6.5)")
    buyer_percent: Percent = Decimal(100)
    node: Id | None = Field(default=None, description="of delivery (RC 4.4.3.4)")
    fuel: Id | None = Field(default=None, description="of `fuel_prices`, to which the energy price is indexed")
    bbl_per_kwh: Number | None = Field(default=None, description="1,000 × this × USD/bbl is added to `energy_price`")
    availability_percent: Percent | None = Field(
        default=None, description="capacity is paid as available, up to this target (RC 6.5.2.7); blank pays it whole"
    )
    penalty_price: CapacityPrice | None = Field(default=None, description="on capacity under the target (RC 6.5.2.5)")
    sent_by: Sender = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.energy_rule in ("fixed", "share") and self.energy_value is None:
            raise Invalid(Phrase("rows.rule_needs_value", rule=self.energy_rule))
        if self.energy_rule is None and self.energy_value:
            raise Invalid(Phrase("rows.value_needs_rule"))
        if self.energy_rule == "share" and (self.energy_value or 0) > 100:
            raise Invalid(Phrase("rows.share_over_100"))
        if (self.follows_output or self.strike is not None) and self.capacity_mw is None:
            raise Invalid(Phrase("rows.contract_needs_capacity"))
        if self.kind == "reserve" and self.energy_rule not in (None, "ppa"):
            raise Invalid(Phrase("rows.reserve_with_rule"))
        if (self.fuel is None) != (self.bbl_per_kwh is None):
            raise Invalid(Phrase("rows.fuel_without_rate"))
        if self.availability_percent is not None and self.capacity_mw is None:
            raise Invalid(Phrase("rows.availability_needs_capacity"))
        if self.penalty_price and self.availability_percent is None:
            raise Invalid(Phrase("rows.penalty_needs_availability"))
        return self

    @property
    def follows_output(self) -> bool:
        return self.kind == "reserve" or self.energy_rule == "ppa"

    @property
    def buyer_share(self) -> Fraction:
        return share(self.buyer_percent)

    @property
    def capacity_w(self) -> int:
        """This buyer's part (RC 4.4.2.2)."""
        whole_w = micro(self.capacity_mw) if self.capacity_mw else 0
        return whole_w if not whole_w or self.buyer_percent == 100 else half_up(whole_w * self.buyer_share)


class ContractHour(Row):
    """The energy of a `schedule` contract, for all its buyers together. An hour with no row is zero."""

    date: Date
    hour: Hour | None = None
    contract: ContractId
    mwh: HourlyMwh


class CapacityTest(Row):
    """A surprise test. A failed one caps the unit's availability under contracts until the next (RC 6.5.2.2)."""

    date: Date
    unit: UnitId
    mw: Mw = Field(description="what the unit reached")
    passed: bool = Field(description="whether that was all that it had committed")


class MaxCapacityPrice(Model):
    """A day's maximum capacity price, in USD/kW-month, and the contract or parameter that sets it (RC 5.4.1.1)."""

    date: Date
    price: Decimal
    set_by: str


BINDS_TWO = Stake(
    "The other party's, and through the maximum capacity price everyone's.",
    "It is a proposal. The other party sees its terms and may object, and it binds only once the operator "
    "authorises it.",
)
CONTRACTS = Table(
    "contracts",
    Contract,
    "contracts",
    "ContractsAuthorized",
    key=("contract", "buyer"),
    spanish="contratos",
    submitters=("operator", "participant"),
    owners=("seller", "buyer"),
    stake=BINDS_TWO,
    stage=20,
    order=lambda row: (row.kind != "reserve", row.contract),
)
CONTRACT_HOURS = SeriesTable(
    "contract_hours",
    ContractHour,
    "contracts",
    "ContractHoursScheduled",
    key=("date", "hour", "contract"),
    by=("month", "contract"),
    spanish="horas de contratos",
    submitters=("operator", "participant"),
    owners=("contract",),
    stake=Stake(
        "The other party's, whose spot position it is.",
        "Hours for a coming day are in force at once. The other party is told, and its objection turns them into a "
        "proposal. Hours for a day that has begun, or above the contract's capacity or the seller's fleet, are "
        "refused.",
    ),
    stage=30,
)
CAPACITY_TESTS = Table(
    "capacity_tests",
    CapacityTest,
    "contracts",
    "CapacityTested",
    key=("unit", "date"),
    by=("unit",),
    spanish="ensayos de potencia",
    owners=("unit",),
)
DAY_CAPACITY_PRICE = Calculation(
    "max-capacity-price", MaxCapacityPrice, "date", "contracts", "MaxCapacityPricePublished"
)
