"""Driving times between a dropoff and the next pickup."""
