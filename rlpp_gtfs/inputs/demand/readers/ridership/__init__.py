"""What an agency counts on its own vehicles, as GTFS-ride or as a plain table.

`board_alight` and `rider_trip` are the formats, and the other modules serve them.
"""
