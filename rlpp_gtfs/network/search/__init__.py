"""Sweeps of repairs over a network, the choice among them, and checks by the timetable."""
