"""The search in games that are played in pairs."""
