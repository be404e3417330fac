"""Stable-Baselines3: the vector environment, networks, algorithms and export."""
