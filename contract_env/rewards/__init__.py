"""Reward functions, one class to a file. The public names are in `contract_env`."""
