"""Reading MATSim's networks and populations."""
