"""Redrawing one route: the moves, the shapes that they may make, and the climb through them."""
