"""Random streams for pulsars that are worked on together."""

import zlib

import numpy as np


def pulsar_rng(seed: int, name: str, *stream: int) -> np.random.Generator:
    """Seeded by name, so that a pulsar's draws are the same, and can be reused, whoever else takes part."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), *stream])
