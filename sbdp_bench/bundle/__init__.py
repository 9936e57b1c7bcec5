"""This package packs an anonymous supplement for referees, `sbdp-bench bundle`.

`supplement.py` writes the zip file, with the configs and code that `bundled_inputs.py` chooses.
`identities.py` first finds the names and secrets in all of it, and `anonymity.py` replaces them.
"""
