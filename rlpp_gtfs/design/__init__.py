"""Planning a period on the paper's model: today's score, generated routes, and the choice."""
