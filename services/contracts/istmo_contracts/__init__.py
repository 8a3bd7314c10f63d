"""Participants, units, contracts, parameters and the market's clock."""
