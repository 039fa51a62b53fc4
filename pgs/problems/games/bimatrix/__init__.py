"""The search in two-player games."""
