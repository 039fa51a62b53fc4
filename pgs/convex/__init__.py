"""The bricks: convex solvers and compiled kernels. They know nothing else of pgs."""
