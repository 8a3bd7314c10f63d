"""The tables that settlement records as they come."""

from istmo_market.declaring.intake import takes
from istmo_market.settlement.oversight import REGULATION_NOTES
from istmo_market.settlement.regional_bills import INADVERTENT_BILLS, REGIONAL_CHARGES
from istmo_market.settlement.statements import FEES, LOSS_FACTORS

HANDLERS = [
    takes(LOSS_FACTORS),
    takes(FEES),
    takes(INADVERTENT_BILLS),
    takes(REGIONAL_CHARGES),
    takes(REGULATION_NOTES),
]
