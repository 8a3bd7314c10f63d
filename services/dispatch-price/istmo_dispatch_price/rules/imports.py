"""Imports as offers in the price dispatch (MHI.2.4.3, MHI.4.3)."""

from istmo_dispatch_price.rules.price import Stack
from istmo_market.arrays import zeros
from istmo_market.energy import MonthEnergy


def import_offers(energy: MonthEnergy) -> Stack:
    return Stack([], zeros(0, energy.hours), zeros(0, energy.hours))
