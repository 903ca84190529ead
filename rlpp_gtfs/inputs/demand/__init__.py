"""Reading travel demand and its zones. `formats` lists the formats, and says how to add one."""
