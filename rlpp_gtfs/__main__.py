"""Run the command as `python -m rlpp_gtfs`."""

from rlpp_gtfs.cli import main

main()
