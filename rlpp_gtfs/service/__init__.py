"""A network as it runs, and its riders. Both models produce these types, and all writers read them."""
