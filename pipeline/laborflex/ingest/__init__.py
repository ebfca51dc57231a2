"""Raw trip logs, or GPS pings, to the `trips` and `rejected` tables."""

from laborflex.catalogue.declaration import DataStage

STEPS = (DataStage(name="ingest", title="Trips", tables=("trips", "rejected")),)
