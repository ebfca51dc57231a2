"""Trips to the `shifts` and `gaps` tables."""
