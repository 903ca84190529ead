"""Shortening the start of a run: compiling and reading on a second core."""
