"""Relaxations of quadratic programs. They yield witnesses, from which `certify` takes a bound."""
