"""What the services share: exact quantities, the calendar, common arithmetic, and their messages."""
