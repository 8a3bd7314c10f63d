"""The arithmetic of guarantees (MGP)."""
