"""The best online policy, as a player and as a yardstick."""
