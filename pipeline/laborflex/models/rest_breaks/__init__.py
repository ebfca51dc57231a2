"""The dynamic model of rest breaks of Schmidt (2018)."""
