.PHONY: stack stack-down chaos

stack: $(READY) ## Start Kafka, PostgreSQL and Valkey on loopback, and write .stack/env (needs Java 17)
	@$(BIN)/python -m deploy.stack up

stack-down: $(READY) ## Stop those servers and delete their data
	@$(BIN)/python -m deploy.stack down
