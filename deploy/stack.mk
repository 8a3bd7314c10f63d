.PHONY: stack stack-down chaos

stack: $(READY) ## Start Kafka, PostgreSQL and Valkey on loopback, and write .stack/env
	@$(BIN)/python -m deploy.stack up

stack-down: $(READY) ## Stop those servers and delete their data
	@$(BIN)/python -m deploy.stack down

chaos: $(READY) ## Deal 200 faults to a market on one broker, and 200 on three; SEED=N deals others
	$(BIN)/python -m tests.libs.eventlog.kafka.chaos --faults 200 --brokers 1 --seed $(or $(SEED),1)
	$(BIN)/python -m tests.libs.eventlog.kafka.chaos --faults 200 --brokers 3 --seed $(or $(SEED),1)
