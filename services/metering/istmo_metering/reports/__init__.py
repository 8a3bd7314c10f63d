"""Read state, and record nothing."""
