"""The `contract-env` command."""
