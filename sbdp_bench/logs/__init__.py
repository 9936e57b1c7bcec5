"""Reading the logs of SCIP 3 to 10. Only `reader` loads pydantic, so a solver may use the rest."""
