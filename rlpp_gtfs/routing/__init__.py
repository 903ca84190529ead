"""Snapping to the roads, and shortest paths on them for cars and buses."""
