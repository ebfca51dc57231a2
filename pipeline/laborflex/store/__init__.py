"""Versioned Parquet tables: manifests, publishing, staleness and reading."""
