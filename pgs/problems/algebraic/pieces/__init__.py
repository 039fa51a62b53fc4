"""Models that are made of pieces: those with ordered sets, or with operators that jump."""
