"""Training with Stable-Baselines3: the adapter, run folders and sweeps."""
