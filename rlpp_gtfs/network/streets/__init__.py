"""Where a bus can stop, the hops from each stop to the next, and the time that each takes."""
