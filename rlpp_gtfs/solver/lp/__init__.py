"""The configuration LP: its oracle, its prices and its bound."""
