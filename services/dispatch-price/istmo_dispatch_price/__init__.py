"""The predispatch, hourly prices and forced generation."""
