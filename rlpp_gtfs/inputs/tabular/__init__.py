"""Reading tables, whatever they hold: from bytes to cells, and from cells to numbers and times."""
