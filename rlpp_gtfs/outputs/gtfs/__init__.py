"""Writing a network as a GTFS feed, of its own or merged into the agency's."""
