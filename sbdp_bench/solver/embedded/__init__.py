"""PySCIPOpt's SCIP. Only this package imports PySCIPOpt."""
