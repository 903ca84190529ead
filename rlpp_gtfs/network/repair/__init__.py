"""Taking lines out of a network, and proposing what could run in their place."""
