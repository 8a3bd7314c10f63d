"""How submissions come in, by HTTP or through Kafka."""
