"""Raw trip logs to the `trips` and `rejected` tables."""
