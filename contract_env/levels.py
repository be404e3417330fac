"""The levels of offers that the environment has by default, and that the online optimum falls back on."""

MULTIPLES = (1.0, 1.1, 1.25, 1.5, 2.0, 3.0)
"""Of the break-even price."""
