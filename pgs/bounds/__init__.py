"""Relaxations of quadratic programs. Their bounds hold however inexactly they are solved."""
