"""The episode engine and the environments on top of it."""
