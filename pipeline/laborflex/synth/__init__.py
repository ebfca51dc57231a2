"""A synthetic city whose parameters and breaks are known."""
