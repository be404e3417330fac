"""The name under which `pretraining` was released."""
