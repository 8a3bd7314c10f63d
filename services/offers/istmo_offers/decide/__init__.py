"""State and a command give events or a refusal; a module for each subject."""
