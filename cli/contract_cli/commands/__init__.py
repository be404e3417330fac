"""One command to a module, as the function `command`.

These modules import the model only inside that function, so that `--help` is quick.
"""
