"""Reading travel demand and its zones. `formats` chooses the reader."""
