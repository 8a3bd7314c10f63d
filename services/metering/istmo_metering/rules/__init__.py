"""The arithmetic of the regulation."""
