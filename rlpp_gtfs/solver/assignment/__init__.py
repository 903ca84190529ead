"""Assigning riders to the lines that are open."""
