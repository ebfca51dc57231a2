"""The number of values that half_hours.earnings_bin takes."""

BINS = 8
