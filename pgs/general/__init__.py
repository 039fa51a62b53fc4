"""What the classes that state a general model share: its certificate, bounds and decompositions."""
