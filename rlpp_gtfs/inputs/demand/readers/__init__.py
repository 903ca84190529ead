"""A module for each format of demand, with the functions `recognises` and `read`."""
