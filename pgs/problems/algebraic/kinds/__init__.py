"""The ways to state a `Program`: one file for each `kind` of the results and checkpoints."""
