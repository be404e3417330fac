"""The search for instances on which the prophet is far ahead, and exact certificates of its results."""
