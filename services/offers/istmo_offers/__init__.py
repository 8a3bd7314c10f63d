"""Declarations and offers, their validation and clearing."""
