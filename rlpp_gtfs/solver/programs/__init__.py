"""The problem as a linear or integer program, and the solvers of OR-Tools."""
