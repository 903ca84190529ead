"""Planning several budgets, here or on a Dask cluster."""
