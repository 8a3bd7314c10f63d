"""A seeded, Panama-like market with made-up names. Integers only, so that a seed gives the same bytes anywhere."""
