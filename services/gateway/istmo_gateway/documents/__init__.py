"""Statements and notes as signed files, and the check of such a file against an archive."""
