"""The commands, by subject. They import the model only when they run, so that `--help` is quick."""
