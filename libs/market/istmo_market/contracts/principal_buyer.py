"""The principal buyer's tenders, and the contracts that it awards for the distributors (RC 6.6)."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

from istmo_exact.quantities import CapacityPrice, EnergyPrice, HourlyMwh, Mw, Mwh, Number, Percent
from istmo_market.declaring.rows import Dated, Id, ParticipantId, Ref, Row, UnitId
from istmo_market.declaring.tables import Stake, Table


class PurchaseRequest(Row):
    """What a distributor asks the principal buyer to contract for it in a tender (RC 6.6.1.2)."""

    tender: Id
    distributor: ParticipantId
    capacity_mw: Mw = Decimal(0)
    energy_mwh: Mwh = Field(default=Decimal(0), description="over the tender's whole term")


class PrincipalContract(Dated):
    """A tender's award. It becomes a supply contract `CONTRACT-DISTRIBUTOR` for each distributor (RC 6.6.1.13)."""

    contract: Id
    tender: Annotated[Id, Ref("purchase_requests")]
    seller: ParticipantId
    capacity_mw: Mw | None = None
    capacity_price: CapacityPrice | None = None
    energy_value: HourlyMwh | None = Field(default=None, description="MWh each hour")
    energy_price: EnergyPrice | None = None
    unit: UnitId | None = None
    strike: EnergyPrice | None = None
    node: Id | None = None
    fuel: Id | None = None
    bbl_per_kwh: Number | None = None
    availability_percent: Percent | None = None
    penalty_price: CapacityPrice | None = None


PURCHASE_REQUESTS = Table(
    "purchase_requests",
    PurchaseRequest,
    "contracts",
    "PurchasesRequested",
    key=("tender", "distributor"),
    spanish="requerimientos de compra",
    submitters=("operator", "participant"),
    owners=("distributor",),
    stake=Stake(
        "The other distributors', since an award is split by what each asked for.",
        "It counts only when the operator enters the award, and is refused after that.",
    ),
    stage=21,
)
PRINCIPAL_CONTRACTS = Table(
    "principal_contracts",
    PrincipalContract,
    "contracts",
    "PrincipalContractsAwarded",
    key=("contract",),
    spanish="contratos del comprador principal",
    stage=22,
)
