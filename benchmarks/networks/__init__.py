"""The journey planner, the design of whole networks, and independent checks of both."""
