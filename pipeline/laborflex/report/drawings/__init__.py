"""Figures on matplotlib axes, each drawn from tables alone."""
