# `make help` lists the targets. Each sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.DEFAULT_GOAL := help
.PHONY: help demo test test-oldest simulate lint format bench docs pins

help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 12

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Istmo needs Python 3.11 or later: set PYTHON=...")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	$(BIN)/python -m compileall -q libs services
	@touch $@

demo: $(READY) ## Take a made-up market through everything, in ./istmo-demo
	rm -rf istmo-demo
	$(BIN)/istmo demo --log istmo-demo

test: $(READY) ## Run every test, on real servers and a real browser
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

test-oldest: $(READY) ## Replay the stored logs on the oldest libraries allowed, in another zone, locale and hash order
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest/bin/python --resolution lowest-direct -e . 'pytest>=8' 'pytest-timeout>=2.3'
	TZ=EAST-14 LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0 PYTHONHASHSEED=4242 \
		.venv/oldest/bin/python -m pytest --noconftest tests/formats

simulate: $(READY) ## Hold 500 seeded markets to the laws; ARGS="--seeds 20 --first 7" runs others
	$(BIN)/python -m tests.simulation.run $(ARGS)

lint: $(READY) ## Check style, types and the borders between packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY) ## Mend what ruff can
	$(BIN)/ruff check --quiet --fix-only .
	$(BIN)/ruff format --quiet .

bench: $(READY) ## Time Istmo beside its baselines; ARGS="--runs 3 month" runs a part
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r bench/requirements.txt
	$(BIN)/python -m compileall -q libs services
	$(BIN)/python -m bench $(ARGS)

docs: $(READY) ## Write docs/reference.md again from the declarations
	$(BIN)/python docs/make_reference.py > docs/reference.md

pins: $(READY) ## Pin the versions of pyproject.toml in requirements.txt
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.txt
	$(BIN)/uv pip compile --quiet pyproject.toml --extra bench --universal --python-version 3.11 \
		--no-header --no-annotate -c requirements.txt -o bench/requirements.txt

-include deploy/stack.mk
