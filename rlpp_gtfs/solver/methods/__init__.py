"""The three methods, each a short sequence of the solver's stages."""
