"""Counts down the columns of a block of hard calls."""

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.jit import kernel

_TILE_BYTES = 2048
_TILE_ROWS = 252  # a multiple of three that a byte can count to


class SampleTally:
    """Each sample's missing and heterozygous calls, over the blocks added."""

    def __init__(self, n_samples: int) -> None:
        self._n_samples = n_samples
        self._totals = np.zeros((8, -(-n_samples // 4)), np.int32)

    def add(self, calls: HardCalls) -> None:
        if calls.n_samples != self._n_samples:
            raise ValueError("the block has other samples than the tally")
        _count_bits(calls.packed, np.full(_TILE_BYTES, 0xFF, np.uint8), self._totals)

    def missing_and_heterozygous(self) -> NDArray[np.int32]:
        """[2, samples]."""
        return self._totals.T.reshape(-1, 2)[: self._n_samples].T


@kernel
def _unequal(byte: np.uint8) -> tuple[np.uint8, np.uint8]:
    """The low bit of each code that is 01 (missing), and of each that is 10 (heterozygous)."""
    return np.uint8(byte & ~(byte >> 1) & 0x55), np.uint8(~byte & (byte >> 1) & 0x55)


@kernel
def _add_fields(sums: NDArray[np.uint8], shift: int, counts: NDArray[np.uint8]) -> None:
    for i in range(len(sums)):
        counts[i] += np.uint8(sums[i] >> np.uint8(shift & 7)) & np.uint8(3)


@kernel
def _count_bits(
    packed: NDArray[np.uint8], blank: NDArray[np.uint8], totals: NDArray[np.int32]
) -> None:
    # Three rows add up within the two-bit fields, before these are spread over byte counters.
    n_rows, n_bytes = len(packed), totals.shape[1]
    counts = np.empty((8, _TILE_BYTES), np.uint8)
    missing, hets = np.empty(_TILE_BYTES, np.uint8), np.empty(_TILE_BYTES, np.uint8)
    for top in range(0, n_rows, _TILE_ROWS):
        bottom = min(top + _TILE_ROWS, n_rows)
        for left in range(0, n_bytes, _TILE_BYTES):
            width = min(_TILE_BYTES, n_bytes - left)
            counts[:] = 0
            for row in range(top, bottom, 3):
                first = packed[row, left:]
                second = packed[row + 1, left:] if row + 1 < bottom else blank
                third = packed[row + 2, left:] if row + 2 < bottom else blank
                for i in range(width):
                    a, b, c = _unequal(first[i]), _unequal(second[i]), _unequal(third[i])
                    missing[i], hets[i] = a[0] + b[0] + c[0], a[1] + b[1] + c[1]
                for shift in range(0, 8, 2):
                    _add_fields(missing[:width], shift, counts[shift])
                    _add_fields(hets[:width], shift, counts[shift + 1])
            for bit in range(8):
                target = totals[bit, left:]
                for i in range(width):
                    target[i] += counts[bit, i]
