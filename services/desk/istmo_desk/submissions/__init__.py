"""Submissions: sending one with a receipt, reading back what it changed, and taking rows back."""
