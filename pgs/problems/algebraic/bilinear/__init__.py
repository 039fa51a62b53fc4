"""The search of a disjoint bilinear program."""
