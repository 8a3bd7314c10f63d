"""A hash-chained event log and the runtime of the services that write it. It knows nothing of electricity."""
