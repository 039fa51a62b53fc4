"""Ways to perturb a critical point, and to place a point on a level surface."""
