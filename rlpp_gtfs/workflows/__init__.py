"""The steps from files to results, for each thing that the public functions do."""
