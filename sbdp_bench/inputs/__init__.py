"""This package knows what a run depends on, which is a list of the `Input`s of `model/inputs.py`.

A plan lists the inputs that are known before any run, and a record those that its run has read.

- `fingerprints.py` says what state a file or a folder is in.
- `variables.py` does the same for environment variables.
- `plugin_source.py` collects the files of a plugin.
- `user_code.py` reads from code what it depends on, with the help of `named_paths.py`.
- `journal.py` notes what a plugin reads, and `recording.py` puts that into its run's record.
- `project.py` finds a plan's files again after a move, and keeps copies of them.
- `changes.py` names the inputs that are newer than their runs.
- `run_versions.py` gives a job a new key when such an input is not part of the key.
"""
