"""Matching, hidden demand and equilibrium (Fréchette, Lizzeri and Salz 2019, appendix)."""
