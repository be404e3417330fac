"""The best online policy: a search of the game tree, and a bracket for additive rewards."""
