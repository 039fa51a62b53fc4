"""Local search on a model with integer variables."""
