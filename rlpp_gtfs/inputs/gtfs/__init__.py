"""Reading GTFS feeds: their tables, their calendar, and the service of one window."""
