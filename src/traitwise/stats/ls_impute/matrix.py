"""The samples x columns matrix of one batch, used only through its products."""

from collections.abc import Iterable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from traitwise.kernels.blocks import Block, HardCalls
from traitwise.kernels.jit import parallel_map
from traitwise.kernels.matvec import DenseColumns, PackedColumns, deinterleave, interleave
from traitwise.kernels.products import aligned_zeros

_PART_COLUMNS = 1024  # few enough for float32 sums, and enough to outweigh a Python call
_DENSE_COLUMNS = 256
_THREADED_SIZE = 30_000_000  # entries below which starting threads costs more than it saves


class BatchMatrix:
    """C: variants, then any other columns, mean-filled and (if `centre`) centred in the batch.

    Hard calls stay at two bits and dosages keep their own precision. Sums are taken part by part
    in a fixed order, so the number of threads never changes a result.
    """

    def __init__(self, blocks: Iterable[Block], *, centre: bool = True, threads: int = 1) -> None:
        self._parts: list[PackedColumns | DenseColumns] = []
        for block in blocks:
            for first in range(0, len(block), _PART_COLUMNS):
                piece = block[first : first + _PART_COLUMNS]
                self._parts.append(
                    PackedColumns(piece, centre)
                    if isinstance(piece, HardCalls)
                    else DenseColumns(piece.values, centre)
                )
        self.centred, self.threads = centre, threads
        self.n_samples = self._parts[0].n_samples
        if any(part.n_samples != self.n_samples for part in self._parts):
            raise ValueError("the blocks must hold the same samples")
        self.means = np.concatenate([part.means for part in self._parts])
        self.spread = np.concatenate([part.squares for part in self._parts])
        """Each column's sum of squares about its mean: exactly zero if it is constant."""
        self.squares = self.spread + (0 if centre else self.n_samples * self.means**2)
        """c'c."""
        self._starts = np.cumsum([0, *(len(part.means) for part in self._parts)])

    def multiply(
        self, x: np.ndarray, weights: np.ndarray, offsets: np.ndarray, dtype: type = np.float64
    ) -> tuple[np.ndarray, np.ndarray]:
        """C (weights * C'x + offsets) and C'x, as float64 but computed in `dtype`."""
        vector = interleave(x, dtype)
        sums = aligned_zeros(len(self._parts) * len(vector), vector.dtype).reshape(-1, len(vector))
        dots = np.empty(len(self.means))

        def run(indices: np.ndarray) -> None:
            for i in indices:
                own = slice(self._starts[i], self._starts[i + 1])
                self._parts[i].multiply(vector, weights[own], offsets[own], dots[own], sums[i])

        threads = self.threads if self.n_samples * len(dots) > _THREADED_SIZE else 1
        parallel_map(run, np.array_split(np.arange(len(sums)), threads), threads)
        return deinterleave(sums.sum(axis=0, dtype=np.float64), self.n_samples), dots

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        """C'x."""
        zeros = np.zeros(len(self.means))
        return self.multiply(x, zeros, zeros)[1]

    def packed_gram(self, weights: np.ndarray) -> np.ndarray:
        """C diag(weights) C' in LAPACK's rectangular full packed form, which halves its memory."""
        from scipy.linalg.lapack import dsfrk

        size = self.n_samples
        gram = np.zeros(size * (size + 1) // 2)
        with threadpool_limits(self.threads):
            for own, columns in self._dense_columns():
                columns *= np.sqrt(weights[own, None])
                gram = dsfrk(size, len(columns), 1.0, columns.T, 1.0, gram, overwrite_c=True)
        return gram

    def _dense_columns(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start, part in zip(self._starts, self._parts, strict=False):
            for first in range(0, len(part.means), _DENSE_COLUMNS):
                columns = part.dense(slice(first, first + _DENSE_COLUMNS))
                yield slice(start + first, start + first + len(columns)), columns
