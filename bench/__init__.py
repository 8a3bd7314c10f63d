"""Benchmarks. They time whole processes, as a user would; `make bench` runs them."""
