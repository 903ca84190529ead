"""Building a first plan, and improving it."""
