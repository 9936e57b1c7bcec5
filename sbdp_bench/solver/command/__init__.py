"""This package makes runs with any program, and trusts none of its answers.

Start at `solver.py`. `command_line.py` fills in the placeholders, `process.py` runs the program,
`claims.py` and `solution_file.py` read what it says, and `answer.py` turns that into a result.
`run_folder.py` provides the instance. Nothing here knows a particular program.
"""
