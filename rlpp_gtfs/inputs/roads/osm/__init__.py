"""Reading OpenStreetMap: `roads` for cars and buses, and `footways` for people on foot."""
