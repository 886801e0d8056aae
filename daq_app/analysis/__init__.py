"""Results of one test, and fits across a series."""
