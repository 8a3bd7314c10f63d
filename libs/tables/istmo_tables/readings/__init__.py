"""Meter readings, in whatever layout, into one integer array for each meter, month and source."""
