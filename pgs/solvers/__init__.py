"""The solvers of subproblems. None knows of a problem class or of the global search."""
