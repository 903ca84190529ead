"""Finding the options: the ways in which each trip can ride each line."""
