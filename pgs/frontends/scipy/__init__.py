"""`pgs.minimize`: SciPy's way to state a problem, and SciPy's form of a result."""
