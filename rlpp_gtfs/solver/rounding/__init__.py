"""The paper's rounding of the LP's solution to a plan."""
