"""The steps from a table to a roster."""
