"""The random numbers of stochastic declustering.

Each comes from a hash of the seed and the event's id, so adding an event reshuffles nothing.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from quakecast.core.arrays import Floats, Texts

Hashes = NDArray[np.uint64]


def id_hashes(ids: Texts) -> Hashes:
    digests = (hashlib.blake2b(text.encode(), digest_size=8).digest() for text in ids)
    return np.frombuffer(b"".join(digests), dtype="<u8")


def uniform_draws(hashes: Hashes, *seeds: int) -> Floats:
    """Return one number in [0, 1) for each event."""
    for seed in seeds:
        hashes = _splitmix64(hashes ^ _splitmix64(np.array([seed % 2**64], dtype=np.uint64)))
    return (hashes >> np.uint64(11)).astype(np.float64) / 2.0**53


def _splitmix64(bits: Hashes) -> Hashes:
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
