"""One run's search, with no clock and no messages: its state, its workers' side and its result."""
