"""One policy to a file. `contract_baselines.catalogue` gives them their names."""
