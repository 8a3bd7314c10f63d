"""Payment guarantees (MGP)."""
