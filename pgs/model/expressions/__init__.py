"""Expressions: a graph that is never executed as code, with its values, ranges and derivatives."""
