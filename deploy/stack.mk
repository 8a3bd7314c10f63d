.PHONY: stack stack-down chaos

stack: $(READY) ## Start Kafka, PostgreSQL and Valkey on loopback, and write .stack/env
	@$(BIN)/python -m deploy.stack up

stack-down: $(READY) ## Stop those servers and delete their data
	@$(BIN)/python -m deploy.stack down

chaos: $(READY) ## Deal 500 faults to a market on three brokers; SEED=N deals others
	$(BIN)/python -m tests.libs.eventlog.kafka.chaos --seed $(or $(SEED),1) $(ARGS)
