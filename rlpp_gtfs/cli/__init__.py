"""The `rlpp-gtfs` command. It only calls the public API, and prints what that returns."""

from rlpp_gtfs.cli.commands import app, main

__all__ = ["app", "main"]
