"""pgs as a solver of Pyomo, in the same process. The model is handed over as an .nl text."""
