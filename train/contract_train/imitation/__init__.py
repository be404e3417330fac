"""The warm start: an agent imitates a teacher before it learns from rewards."""
