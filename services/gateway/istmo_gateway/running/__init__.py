"""A running gateway's parts: its threads, shared values, news, metrics and socket."""
