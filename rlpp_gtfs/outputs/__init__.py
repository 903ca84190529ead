"""Writers of a plan: GTFS, tables, GeoJSON and the summary."""
