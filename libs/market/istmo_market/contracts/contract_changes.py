"""How a contract's terms vary: amendments, termination, and periods of the year, week or day (RC 4.2.1, 4.4.5.2)."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import CapacityPrice, EnergyPrice, HourlyMwh, Mw, Number, Percent
from istmo_language.phrases import Invalid, Phrase
from istmo_market.contracts.contracts import BINDS_TWO, Sender
from istmo_market.declaring.rows import ContractId, Dated, Id, ParticipantId, Row, Text, UnitId
from istmo_market.declaring.tables import R, Table

MonthNumber = Annotated[int, Field(ge=1, le=12)]

LONGEST_PERIOD_YEARS = 30


class Amendment(Row):
    """New terms from a day on (RC 4.2.1.2). A blank term stays as it was, and earlier days keep theirs."""

    contract: ContractId
    from_: Annotated[Date, Field(alias="from")]
    buyer: ParticipantId | None = Field(default=None, description="blank is all its buyers")
    to: Date | None = Field(default=None, description="the contract's new last day, as when it is renewed")
    capacity_mw: Mw | None = None
    capacity_price: CapacityPrice | None = None
    energy_rule: Literal["fixed", "share", "schedule", "ppa"] | None = None
    energy_value: HourlyMwh | None = None
    energy_price: EnergyPrice | None = None
    unit: UnitId | None = None
    strike: EnergyPrice | None = None
    pass_through: bool | None = None
    buyer_percent: Percent | None = None
    node: Id | None = None
    fuel: Id | None = None
    bbl_per_kwh: Number | None = None
    availability_percent: Percent | None = None
    penalty_price: CapacityPrice | None = None
    sent_by: Sender = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.to and self.to < self.from_:
            raise Invalid(Phrase("rows.ends_before_start"))
        return self

    @property
    def terms(self) -> dict[str, Any]:
        """The fields that it gives the contract."""
        return {k: v for k, v in vars(self).items() if v is not None and k not in ("contract", "buyer", "sent_by")}


class Termination(Row):
    """The end of a contract before its term (RC 4.2.1.4). Earlier days keep it."""

    contract: ContractId
    to: Date = Field(description="its last day in force")
    buyer: ParticipantId | None = Field(default=None, description="blank is all its buyers")
    reason: Text | None = None
    sent_by: Sender = None


class ContractPeriod(Dated):
    """Terms for a season, a kind of day or some hours (RC 4.4.3.1, 4.4.4, 4.4.5.2, 6.5.2.4, 6.5.2.6).

    A blank term is the contract's. Where periods overlap, the later `from` counts, and then the later name.
    """

    contract: ContractId
    period: Id
    first_month: MonthNumber = 1
    last_month: MonthNumber = Field(default=12, description="before `first_month`, it runs over the new year")
    days: Literal["all", "business", "rest"] = Field(default="all", description="`rest` is weekends and holidays")
    first_hour: Hour = 1
    last_hour: Hour = Field(default=24, description="before `first_hour`, it takes both ends of the day")
    capacity_mw: Mw | None = Field(default=None, description="for whole days only; needs `from` and `to`")
    capacity_price: CapacityPrice | None = None
    energy_value: HourlyMwh | None = None
    energy_price: EnergyPrice | None = None
    availability_percent: Percent | None = None
    sent_by: Sender = None

    @model_validator(mode="after")
    def _capacity_is_daily(self) -> Self:
        if self.capacity_mw is not None:
            if (self.first_hour, self.last_hour) != (1, 24):
                raise Invalid(Phrase("`capacity_mw` holds for whole days; vary `availability_percent` by hour instead"))
            if not (self.from_ and self.to and self.to.year - self.from_.year <= LONGEST_PERIOD_YEARS):
                raise Invalid(
                    Phrase(
                        "`capacity_mw` needs `from` and `to`, at most {years} years apart", years=LONGEST_PERIOD_YEARS
                    )
                )
        return self


def _table(name: str, row: type[R], fact: str, key: tuple[str, ...], spanish: str, stage: int) -> Table[R]:
    """A contract's rows travel in one command, since they are judged together."""
    return Table(
        name,
        row,
        "contracts",
        fact,
        key=("contract", *key),
        spanish=spanish,
        submitters=("operator", "participant"),
        owners=("contract",),
        stake=BINDS_TWO,
        stage=stage,
        order=lambda row: vars(row)["contract"],
    )


CONTRACT_AMENDMENTS = _table(
    "contract_amendments", Amendment, "ContractsAmended", ("from_", "buyer"), "enmiendas de contratos", 25
)
CONTRACT_TERMINATIONS = _table(
    "contract_terminations", Termination, "ContractsTerminated", ("buyer",), "rescisiones de contratos", 24
)
CONTRACT_PERIODS = _table(
    "contract_periods", ContractPeriod, "ContractPeriodsAgreed", ("from_", "period"), "períodos de contratos", 26
)
