"""From lines with headways to a timetable with blocks, in which connections meet."""
