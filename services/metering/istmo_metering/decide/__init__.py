"""Commands to events."""
