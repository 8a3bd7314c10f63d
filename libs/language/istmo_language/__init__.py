"""Texts as data, and the one catalogue that words them in Spanish and English."""
