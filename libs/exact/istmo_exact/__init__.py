"""Exact arithmetic: quantities, arrays, the calendar, apportionment and the merit order. It knows no log."""
