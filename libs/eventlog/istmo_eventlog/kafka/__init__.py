"""The log on Kafka: `client` for those who send and read, `worker` for a service that runs as a process."""
