"""Driving times for cars, on a contraction hierarchy or else by straight lines."""
