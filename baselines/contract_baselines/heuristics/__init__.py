"""Policies with no guarantee: random and greedy play, price rules, and rollouts on them."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
