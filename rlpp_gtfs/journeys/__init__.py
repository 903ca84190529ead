"""Riders on a whole network, with transfers: the journey planner behind every reported figure."""
