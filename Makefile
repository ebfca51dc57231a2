PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEMO := build/demo
# The OSRM programs and graphs that tests and benchmarks fetch stay inside the checkout.
export LABORFLEX_CACHE ?= $(CURDIR)/.venv/cache

.PHONY: install demo test lint bench accuracy install-check lock

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

demo: install
	$(BIN)/laborflex synth $(DEMO)/city
	$(BIN)/laborflex run $(DEMO)/city/trip_data_1.csv $(DEMO)/city/trip_fare_1.csv \
		-c $(DEMO)/city/config.toml -w $(DEMO)/workspace
	$(BIN)/laborflex truth $(DEMO)/city -w $(DEMO)/workspace

test: install
	$(BIN)/pytest -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# See docs/benchmarks.md for TRIPS and ROUTING.
bench: install
	PYTHONPATH=tests $(BIN)/python benchmarks/rest_breaks_speed.py
	$(BIN)/python benchmarks/pipeline_speed.py $(TRIPS)
	PYTHONPATH=tests $(BIN)/python benchmarks/routing_speed.py $(ROUTING)

accuracy: install
	$(BIN)/python benchmarks/accuracy.py

install-check: install
	bash .ci/install-check

# Needs uv. The result holds for every platform and every supported Python.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
