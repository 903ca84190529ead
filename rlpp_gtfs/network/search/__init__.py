"""Taking lines out of a network and putting better ones back, within the budget and the rules."""
