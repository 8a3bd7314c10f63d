"""Loads all that the services publish, so that the registries that it fills are whole."""

from importlib import import_module
from pkgutil import walk_packages

import istmo_market
from istmo_eventlog.messages import CATALOGUE as MESSAGES
from istmo_market.declaring.changes import CHANGES
from istmo_market.declaring.parameters import PARAMETERS
from istmo_market.declaring.proposals import FORUMS
from istmo_market.declaring.results import CALCULATIONS
from istmo_market.declaring.tables import TABLES

__all__ = ["CALCULATIONS", "CHANGES", "FORUMS", "MESSAGES", "PARAMETERS", "TABLES"]

for _module in walk_packages(istmo_market.__path__, "istmo_market."):
    import_module(_module.name)
