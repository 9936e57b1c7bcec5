"""One interface to a build of SCIP, and its implementations."""
