"""Policies, their paired evaluation, and the claims of the paper as checks."""
