"""Results in a few lines of text."""

from rlpp_gtfs.outputs.terminal.feed import print_feed
from rlpp_gtfs.outputs.terminal.plan import print_plan
from rlpp_gtfs.outputs.terminal.sweep import print_sweep

__all__ = ["print_feed", "print_plan", "print_sweep"]
