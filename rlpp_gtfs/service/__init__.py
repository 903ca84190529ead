"""A network as it runs, and its riders. Both models make these types, and all writers read them."""
