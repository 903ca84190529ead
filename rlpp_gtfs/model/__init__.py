"""Lines, their costs and the options that they give to trips."""
