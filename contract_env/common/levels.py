"""The levels of offers: the environment's, which the online optimum falls back on, and PPO's."""

MULTIPLES = (1.0, 1.1, 1.25, 1.5, 2.0, 3.0)
"""Of the break-even price."""
FINE_MULTIPLES = (1.0, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5, 1.75, 2.0, 3.0)
"""The default levels and six between them, which let PPO pay closer to what an overlap will cost."""
SHARES = tuple(float(f"{0.002 * 450 ** (step / 47):.3g}") for step in range(48))
"""The default grid: from 0.002 to 0.9, each share about 14% above the last."""
