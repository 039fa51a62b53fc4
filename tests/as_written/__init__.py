"""Seeded models with known optima, as people write them, and a judge that owes nothing to pgs.

`families` draws a model from a seed, `doors` hands it to pgs in each form that can state it, and
`judge` grades the answer. Only `doors` imports pgs. tests/test_as_written.py runs a sample, and
benchmarks/as_written.py as many seeds as it is asked for.
"""
