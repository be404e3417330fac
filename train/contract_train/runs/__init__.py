"""One training run: its config, folder, checkpoints and resuming."""
