"""Maximum and maximum weighted cliques."""
