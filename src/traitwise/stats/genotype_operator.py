"""The samples x columns matrix of genotypes, used only through its products."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from traitwise.kernels.blocks import Block, HardCalls
from traitwise.kernels.jit import parallel_map
from traitwise.kernels.matvec import DenseColumns, PackedColumns, deinterleave, interleave
from traitwise.kernels.packed import MISSING
from traitwise.kernels.products import aligned_zeros, products
from traitwise.kernels.sparse import add_sparse

Allocate = Callable[[tuple[int, int]], np.ndarray]
_PART_COLUMNS = 1024  # few enough for float32 sums, and enough to outweigh a Python call
_PIECE_ROWS = 4096
_DENSE_COLUMNS = 256
_THREADED_SIZE = 30_000_000  # entries below which starting threads costs more than it saves


class GenotypeOperator:
    """Z: mean-filled columns, less their means if `centre`, times `scales`. Zero masks a column.

    A vector takes the kernel of `matvec`. A panel takes the lookup kernel, and needs centred
    `HardCalls`; `allocate` gives room for their transposed copy. Sums are taken part by
    part in a fixed order, so the number of threads never changes a result.
    """

    def __init__(
        self,
        blocks: HardCalls | Iterable[Block],
        *,
        centre: bool = True,
        threads: int = 1,
        allocate: Allocate | None = None,
    ) -> None:
        self._parts: list[PackedColumns | DenseColumns] = []
        for block in [blocks] if isinstance(blocks, HardCalls) else blocks:
            for first in range(0, len(block), _PART_COLUMNS):
                piece = block[first : first + _PART_COLUMNS]
                self._parts.append(
                    PackedColumns(piece, centre)
                    if isinstance(piece, HardCalls)
                    else DenseColumns(piece.values, centre)
                )
        self.centred, self.threads, self._allocate = centre, threads, allocate
        if isinstance(blocks, HardCalls) and centre:
            self._calls = blocks
        self.n_samples = self._parts[0].n_samples
        if any(part.n_samples != self.n_samples for part in self._parts):
            raise ValueError("the blocks must hold the same samples")
        self.means = np.concatenate([part.means for part in self._parts])
        self.scales = np.ones(len(self.means))
        self.spread = np.concatenate([part.squares for part in self._parts])
        """Each column's sum of squares about its mean: exactly zero if it is constant."""
        self.squares = self.spread + (0 if centre else self.n_samples * self.means**2)
        """c'c."""
        self._starts = np.cumsum([0, *(len(part.means) for part in self._parts)])

    def multiply(
        self, x: np.ndarray, weights: np.ndarray, offsets: np.ndarray, dtype: type = np.float64
    ) -> tuple[np.ndarray, np.ndarray]:
        """Z (weights * Z'x + offsets) and Z'x for a vector, as float64 but computed in `dtype`."""
        vector = interleave(x, dtype)
        sums = aligned_zeros(len(self._parts) * len(vector), vector.dtype).reshape(-1, len(vector))
        weights, offsets, dots = weights * self.scales**2, offsets * self.scales, 0 * self.means

        def run(indices: np.ndarray) -> None:
            for i in indices:
                own = slice(self._starts[i], self._starts[i + 1])
                self._parts[i].multiply(vector, weights[own], offsets[own], dots[own], sums[i])

        threads = self.threads if self.n_samples * len(dots) > _THREADED_SIZE else 1
        parallel_map(run, np.array_split(np.arange(len(sums)), threads), threads)
        return deinterleave(sums.sum(axis=0, dtype=np.float64), self.n_samples), dots * self.scales

    def transposed_times(self, x: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Z'x, for [samples] or [samples, k]."""
        if x.ndim == 1:
            return self.multiply(x, 0 * self.means, 0 * self.means, dtype)[1]
        panel: np.ndarray = np.ascontiguousarray(x, dtype)
        sums = self._by_piece(lambda piece: products(piece, panel).centred()[1], self._calls)
        return sums * self.scales[:, None]

    def times(
        self, panel: np.ndarray, dtype: type = np.float64, means: np.ndarray | None = None
    ) -> np.ndarray:
        """Z panel, for [columns, k]. `means` of another cohort can replace the columns' own."""
        weights: np.ndarray = np.ascontiguousarray(panel * self.scales[:, None], dtype)
        centres = (self.means if means is None else means)[:, None] * weights
        offset = centres.sum(axis=0)

        def piece_sums(piece: HardCalls) -> np.ndarray:
            found = products(piece, weights)
            sums, incomplete = found.cross - offset, np.flatnonzero(found.called < piece.n_samples)
            add_sparse(piece.packed, incomplete, MISSING, np.ones(len(offset)), centres, sums)
            return np.asarray(sums)

        return self._by_piece(piece_sums, self._by_sample)

    def _by_piece(self, task: Callable[[HardCalls], np.ndarray], calls: HardCalls) -> np.ndarray:
        """An even count of pieces suits two threads."""
        size = -(-len(calls) // (2 * -(-len(calls) // (2 * _PIECE_ROWS))))
        pieces = [calls[start : start + size] for start in range(0, len(calls), size)]
        return np.concatenate(parallel_map(task, pieces, self.threads))

    @cached_property
    def _by_sample(self) -> HardCalls:
        shape = (self.n_samples, -(-len(self.means) // 4))
        packed = self._allocate(shape) if self._allocate else np.empty(shape, np.uint8)

        def fill(start: int) -> None:
            part = self._calls[start : start + _PART_COLUMNS].transposed().packed
            packed[:, start // 4 : start // 4 + part.shape[1]] = part

        parallel_map(fill, self._starts[:-1], self.threads)
        return HardCalls(packed, len(self.means))

    def packed_gram(self, weights: np.ndarray) -> np.ndarray:
        """Z diag(weights) Z' in LAPACK's rectangular full packed form, which halves its memory."""
        from scipy.linalg.lapack import dsfrk

        size, factors = self.n_samples, np.sqrt(weights) * self.scales
        gram = np.zeros(size * (size + 1) // 2)
        with threadpool_limits(self.threads):
            for start, part in zip(self._starts, self._parts, strict=False):
                for first in range(0, len(part.means), _DENSE_COLUMNS):
                    columns = part.dense(slice(first, first + _DENSE_COLUMNS))
                    columns *= factors[start + first :][: len(columns), None]
                    gram = dsfrk(size, len(columns), 1.0, columns.T, 1.0, gram, overwrite_c=True)
        return gram
