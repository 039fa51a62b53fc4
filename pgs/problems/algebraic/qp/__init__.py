"""The searches of a quadratic objective over a polyhedron, and one for any quadratic program."""
