"""The quick scorer inside the search, which goes by headways and not by the timetable."""
