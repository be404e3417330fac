"""One agent for all instances: its network, and how the shipped one is trained."""
