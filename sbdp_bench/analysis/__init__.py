"""Pure functions on data frames: means, subsets, statistics and the gate."""
