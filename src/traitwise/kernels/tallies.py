"""Per-variant sums over a group of samples, without copying the group out of the block."""

from typing import Any

import numpy as np

from traitwise.kernels.bits import load_word, popcount
from traitwise.kernels.jit import kernel
from traitwise.kernels.packed import word_at

CALLED, TOTAL, SQUARES, ZEROS, ONES, TWOS, UNCERTAIN = range(7)
"""The columns of a tally. The last counts dosages that aren't whole numbers."""
_ONE = np.uint64(1)


@kernel
def tally_calls(packed: np.ndarray, n_samples: int, masks: np.ndarray) -> np.ndarray:
    """`masks` has a uint64 per 32 samples and one more, with the low bit set for each member."""
    out = np.zeros((packed.shape[0], UNCERTAIN + 1))
    whole, members = n_samples // 32, 0
    for mask in masks:
        members += popcount(mask)
    for row in range(packed.shape[0]):
        start = row * packed.shape[1]
        last = word_at(packed, row, whole, n_samples, np.uint64(0))
        low, high = popcount(last & masks[whole]), popcount(last >> _ONE & masks[whole])
        both = popcount(last & last >> _ONE & masks[whole])
        for index in range(whole):
            word, mask = load_word(packed, start + 8 * index), masks[index]
            low += popcount(word & mask)
            high += popcount(word >> _ONE & mask)
            both += popcount(word & word >> _ONE & mask)
        ones, twos = high - both, members - low - high + both
        out[row, CALLED] = both + ones + twos
        out[row, TOTAL], out[row, SQUARES] = ones + 2 * twos, ones + 4 * twos
        out[row, ZEROS], out[row, ONES], out[row, TWOS] = both, ones, twos
    return out


@kernel(fastmath={"reassoc", "contract"})
def tally_dosages(values: np.ndarray, members: np.ndarray, tolerance: float) -> np.ndarray:
    """A dosage counts as a call if it is within `tolerance` of a whole number."""
    out = np.zeros((values.shape[0], UNCERTAIN + 1))
    for row in range(values.shape[0]):
        dosages = values[row]
        total, squares = 0.0, 0.0
        called, zeros, ones, twos, uncertain = 0, 0, 0, 0, 0
        for sample in range(dosages.size):
            value: Any = np.float64(dosages[sample])
            present = members[sample] & (value == value)
            value = value if present else 0.0
            called += present
            total += value
            squares += value * value
            zeros += present & (value <= tolerance)
            ones += abs(value - 1) <= tolerance
            twos += value >= 2 - tolerance
            uncertain += value != np.rint(value)
        out[row, CALLED], out[row, TOTAL], out[row, SQUARES] = called, total, squares
        out[row, ZEROS], out[row, ONES], out[row, TWOS] = zeros, ones, twos
        out[row, UNCERTAIN] = uncertain
    return out
