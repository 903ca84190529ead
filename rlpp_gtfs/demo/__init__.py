"""A made-up town, to try the product on."""
