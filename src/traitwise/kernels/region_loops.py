"""The loops of `region.Region`, over hard calls at two bits and dosages at sixteen."""

import numpy as np

from traitwise.kernels.jit import kernel
from traitwise.kernels.matvec_simd import GROUP, group_add, group_dots

STEPS = 32767
"""Of a dosage, per allele."""
_FAST = {"reassoc", "contract"}


@kernel
def encode(dosages: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    most = np.float32(2 * STEPS)
    for row in range(len(dosages)):
        source, target, mean = dosages[row], out[row], np.float32(means[row])
        for person in range(len(source)):
            value = np.float32(source[person])
            steps = (value if value == value else mean) * np.float32(STEPS) + np.float32(0.5)
            steps = steps if steps > np.float32(0) else np.float32(0)
            target[person] = np.int32(steps if steps < most else most)


@kernel
def call_dots(words: np.ndarray, tables: np.ndarray, vector: np.ndarray) -> np.ndarray:
    dots = np.empty(len(words))
    for first in range(0, len(words), GROUP):
        group = group_dots(words, tables, vector, first)
        for i in range(GROUP):
            dots[first + i] = group[i]
    return dots


@kernel
def add_calls(words: np.ndarray, tables: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, len(words), GROUP):
        own = factors[first : first + GROUP]
        if own.any():
            group_add(words, tables, out, first, (own[0], own[1], own[2], own[3]))


@kernel(fastmath=_FAST, inline="always")
def _centred(step: int, centre: int) -> np.float32:
    return np.float32(np.int32(np.int32(step) - centre))


@kernel(fastmath=_FAST)
def step_dots(steps: np.ndarray, centres: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Four rows at a time, as is `add_steps`, so that `vector` is read a quarter as often."""
    dots = np.empty(len(steps))
    for row in range(0, len(steps), 4):
        a, b, c, d = steps[row], steps[row + 1], steps[row + 2], steps[row + 3]
        first = second = third = fourth = np.float32(0)
        for person in range(len(vector)):
            first += _centred(a[person], centres[row]) * vector[person]
            second += _centred(b[person], centres[row + 1]) * vector[person]
            third += _centred(c[person], centres[row + 2]) * vector[person]
            fourth += _centred(d[person], centres[row + 3]) * vector[person]
        dots[row], dots[row + 1], dots[row + 2], dots[row + 3] = first, second, third, fourth
    return dots


@kernel(fastmath=_FAST)
def add_steps(steps: np.ndarray, centres: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    for row in range(0, len(steps), 4):
        a, b, c, d = steps[row], steps[row + 1], steps[row + 2], steps[row + 3]
        ca, cb, cc, cd = centres[row], centres[row + 1], centres[row + 2], centres[row + 3]
        fa, fb, fc, fd = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        if fa or fb or fc or fd:
            for person in range(len(out)):
                half = _centred(a[person], ca) * fa + _centred(b[person], cb) * fb
                out[person] += half + _centred(c[person], cc) * fc + _centred(d[person], cd) * fd
