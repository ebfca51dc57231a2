"""Typed settings, presets, and what a workspace remembers of them."""
