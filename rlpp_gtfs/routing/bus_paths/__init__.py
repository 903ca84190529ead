"""The paths that a bus can take, turn by turn."""
