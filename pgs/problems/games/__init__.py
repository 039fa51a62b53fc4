"""Nash equilibria of bimatrix, polymatrix and normal-form games."""
