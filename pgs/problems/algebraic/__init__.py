"""Models stated by formulas or matrices: quadratic, d.c. and nonlinear ones, and equations."""
