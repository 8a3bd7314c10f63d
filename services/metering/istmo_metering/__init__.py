"""Meters, their readings, and each hour's accepted energy."""
