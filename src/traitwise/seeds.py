"""Independent random streams, all derived from the study's one seed."""

import hashlib

import numpy as np


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """The stream named by `labels`. It doesn't depend on what else a run draws."""
    digest = hashlib.sha256("\0".join(map(str, (seed, *labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))
