"""Reading road networks. `formats` chooses the reader."""
