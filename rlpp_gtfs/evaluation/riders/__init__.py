"""Networks as their riders find them: minutes door to door, transfers, and what is in reach."""
