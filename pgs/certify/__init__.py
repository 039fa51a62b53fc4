"""Checks of points and of verdicts, on the user's own data and with none of the search's code."""
