"""A `scip` command of the user's, driven through its shell."""
