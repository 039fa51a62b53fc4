"""Released versions pickled their results under this package's name."""
