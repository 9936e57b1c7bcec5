"""The only code that imports PySCIPOpt: one run, and the observers."""
