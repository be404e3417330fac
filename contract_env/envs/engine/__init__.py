"""The rules of an episode, and `Engine`, which plays a batch of episodes by them.

From the bottom up: `ledger`, `past`, `rules`, `episode` and `step` are compiled. `state` and `core`
are the Python that holds their records and calls them.
"""
