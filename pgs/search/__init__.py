"""The theory: the problem protocol, level surfaces, γ-schedules and the search state."""
