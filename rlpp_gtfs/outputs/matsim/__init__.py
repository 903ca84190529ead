"""A plan as a MATSim scenario."""
