"""Loads every message module, so that the registries that they fill are whole."""

from importlib import import_module
from pkgutil import iter_modules

from istmo_eventlog.messages import CATALOGUE as MESSAGES
from istmo_market import messages
from istmo_market.parameters import PARAMETERS
from istmo_market.results import CALCULATIONS
from istmo_market.tables import TABLES

__all__ = ["CALCULATIONS", "MESSAGES", "PARAMETERS", "TABLES"]

for _module in iter_modules(messages.__path__, f"{messages.__name__}."):
    import_module(_module.name)
