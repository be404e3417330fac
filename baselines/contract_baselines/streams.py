"""Separate random streams, so that nothing is tuned on the realisations that it is reported on."""

import zlib

import numpy as np


def stream(purpose: str, seed: int = 0) -> np.random.Generator:
    """A generator for one purpose. Evaluation's realisations come from the bare seed, unlike any of these."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()),)))


def seed_for(purpose: str, seed: int = 0) -> int:
    return int(stream(purpose, seed).integers(2**63))
