"""Shifts and gaps to the panels that the models read."""
