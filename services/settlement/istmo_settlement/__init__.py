"""Statements (DTE) and all that is computed from them."""
