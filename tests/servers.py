"""Fixtures that start real Kafka, PostgreSQL and Redis on loopback."""
