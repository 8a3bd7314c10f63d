"""The close of a month: what stands in its way, a trial of it, and its issue."""
