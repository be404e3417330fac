"""Equilibria, the prophet, the best online policy and the search for hard instances."""
