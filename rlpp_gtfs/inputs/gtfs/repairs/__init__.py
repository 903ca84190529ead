"""Mending what harms nothing in a feed, so that it is read and written back valid."""
