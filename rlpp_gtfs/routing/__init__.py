"""Snapping and shortest paths, for cars, buses and people on foot."""
