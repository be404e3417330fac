"""The forms in which a graph is written."""
