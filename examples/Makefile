# Keeps a workspace up to date with the files in logs/. Copy it beside that folder.
LABORFLEX ?= laborflex
CONFIG ?= nyc-2013
OPTIONS := -w workspace -c $(CONFIG) --quiet
LOGS := $(wildcard logs/*.csv)

# Stages share one lock, so they run one at a time.
.NOTPARALLEL:

losses.csv: workspace/simulate-mandatory-break/current.json
	$(LABORFLEX) export mandatory_break.summary $@ $(OPTIONS)
	$(LABORFLEX) prune -w workspace --quiet

# The folder changes when a file is added or removed.
workspace/ingest/current.json: logs $(LOGS) $(wildcard $(CONFIG))
	$(LABORFLEX) ingest $(LOGS) $(OPTIONS)

workspace/breaks/current.json: workspace/ingest/current.json $(wildcard $(CONFIG))
	$(LABORFLEX) breaks $(OPTIONS)

workspace/panel/current.json: workspace/breaks/current.json $(wildcard $(CONFIG))
	$(LABORFLEX) panel $(OPTIONS)

workspace/estimate-rest-breaks/current.json: workspace/panel/current.json $(wildcard $(CONFIG))
	$(LABORFLEX) estimate rest-breaks $(OPTIONS)

workspace/simulate-mandatory-break/current.json: workspace/estimate-rest-breaks/current.json $(wildcard $(CONFIG))
	$(LABORFLEX) simulate mandatory-break $(OPTIONS)

# make deletes the target of a recipe that is interrupted. A current.json is always whole.
.PRECIOUS: $(wildcard workspace/*/current.json)
