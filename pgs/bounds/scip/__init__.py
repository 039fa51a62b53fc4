"""SCIP beside the search, for `--bound scip`. Its bounds come with no witness.

SCIP runs in a child process. There it can hold the interpreter's lock, print, hang or crash, and
the run loses nothing but further bounds.

- prover.py is the run's side: it starts the child, and translates points and values.
- process.py is the child, and translation.py builds its SCIP model.
- edges.py tells where SCIP's reading of a model differs from ours.
- messages.py is what passes between the two.
"""
