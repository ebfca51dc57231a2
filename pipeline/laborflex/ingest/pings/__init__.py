"""GPS pings with an occupied flag, to `trips` and `stops` (docs/pings.md)."""
