"""Wage elasticities of shifts, and the evidence on breaks (Schmidt 2018, §4)."""
