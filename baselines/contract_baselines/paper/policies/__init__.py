"""One policy of the paper to a file. `contract_baselines.catalogue` gives them their names."""
