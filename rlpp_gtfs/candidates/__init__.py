"""The routes that could be run: today's, the user's and generated ones."""
