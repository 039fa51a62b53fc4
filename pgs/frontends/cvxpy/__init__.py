"""CVXPY problems that need not follow its rules of convexity."""
