PYTHON ?= python3
BIN := .venv/bin
PRODUCT := .venv/.product
INSTALLED := .venv/.installed
DEMO := build/demo
# The OSRM programs and graphs that tests and benchmarks fetch stay inside the checkout.
export LABORFLEX_CACHE ?= $(CURDIR)/.venv/cache

.PHONY: install demo test lint bench accuracy planted-errors install-check lock

install: $(INSTALLED)

$(PRODUCT): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable .
	$(BIN)/python -m compileall -q pipeline cli
	touch $@

# Dask, the test tools and the linters, which the demo does not use.
$(INSTALLED): $(PRODUCT)
	$(BIN)/pip install --quiet -r requirements.txt
	touch $@

demo: $(PRODUCT)
	$(BIN)/laborflex synth $(DEMO)/city --drivers 200 --weeks 16
	$(BIN)/laborflex run $(DEMO)/city/trip_data_1.csv $(DEMO)/city/trip_fare_1.csv \
		-c $(DEMO)/city/config.toml -w $(DEMO)/workspace
	$(BIN)/laborflex truth $(DEMO)/city -w $(DEMO)/workspace

test: install
	OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Each script runs even if an earlier one missed a target. See docs/benchmarks.md.
BENCH ?= small_commands first_run models_speed \
	rest_breaks_speed correction_speed reservation_wage_speed work_cost_speed \
	market_speed pay_speed pings_speed pipeline_speed routing_speed
pipeline_speed_ARGUMENTS = $(TRIPS)
routing_speed_ARGUMENTS = $(ROUTING)
bench: install
	@missed=; $(foreach name,$(BENCH),echo "== $(name)"; \
		PYTHONPATH=tests $(BIN)/python benchmarks/$(name).py $($(name)_ARGUMENTS) \
		|| missed="$$missed $(name)";) test -z "$$missed" || { echo "missed:$$missed"; false; }

accuracy: install
	$(BIN)/pytest -m long
	PYTHONPATH=tests $(BIN)/python benchmarks/rest_breaks_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/correction_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/pings_accuracy.py 1
	PYTHONPATH=tests $(BIN)/python benchmarks/reservation_wage_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/work_cost_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/hours_offers_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/elasticity_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/market_accuracy.py
	PYTHONPATH=tests $(BIN)/python benchmarks/verdict_accuracy.py

planted-errors: install
	PYTHONPATH=tests $(BIN)/python benchmarks/planted_errors.py

install-check: install
	bash .ci/install-check

# Needs uv. The result holds for every platform and every supported Python.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
