"""A region's genotypes, held for many products with one vector, in bounded memory.

Hard calls stay at two bits, and dosages take sixteen. What doesn't fit goes to a scratch file.
Products are in single precision. Missing calls count as the variant's mean, and each variant is
shifted by about its mean, so the caller must adjust for an intercept.
"""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import groupby, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from traitwise.kernels import region_loops as loops
from traitwise.kernels.blocks import CODE_VALUES, Block, Dosages, HardCalls, mean_filled
from traitwise.kernels.jit import parallel_iter, parallel_map
from traitwise.kernels.matvec import deinterleave, interleave, padded_size
from traitwise.kernels.matvec_simd import GROUP
from traitwise.kernels.packed import ZERO
from traitwise.kernels.region_loops import STEPS

HELD_BYTES = 512 << 20
_PIECE_BYTES, _PIECES_PER_BLOCK, _SHARES = 4 << 20, 8, 4
_TILE_PEOPLE = 4096


class _Piece(NamedTuple):
    rows: slice
    dosages: bool
    centres: np.ndarray
    """Per variant: the mean in steps, or else the centred values of the four codes."""
    stored: np.ndarray | int
    """Whole groups of rows, or where they start in the scratch file."""

    @property
    def size(self) -> int:
        return int(self.rows.stop - self.rows.start)


class Region(ExitStack):
    """The variants of `blocks`, in order. Use it in a `with`, which removes the scratch file.

    With `read`, each of `blocks` is only what that needs to make a block, so that threads can.
    """

    def __init__(
        self,
        blocks: Iterable[Any],
        scratch: Path | None = None,
        threads: int = 1,
        held_bytes: int = HELD_BYTES,
        read: Callable[[Any], Block] = lambda block: block,
    ) -> None:
        super().__init__()
        self._pieces: list[_Piece] = []
        self._scratch, self._room, self.n_variants = scratch, held_bytes, 0
        self._threads = threads
        self._file: IO[bytes] | None = None
        for pieces in parallel_iter(lambda part: self._encoded(read(part)), blocks, threads):
            for size, dosages, centres, values in pieces:
                self._room -= values.nbytes
                rows = slice(self.n_variants, self.n_variants + size)
                stored = values if self._room >= 0 else self._spill(values)
                self._pieces.append(_Piece(rows, dosages, centres, stored))
                self.n_variants = rows.stop

    def _empty(self, rows: int, dosages: bool) -> np.ndarray:
        width = self.n_samples if dosages else padded_size(self.n_samples) // 4
        return np.zeros((-(-rows // GROUP) * GROUP, width), np.uint16 if dosages else np.uint8)

    def _encoded(self, whole: Block) -> list[tuple[int, bool, np.ndarray, np.ndarray]]:
        self.n_samples, dosages, pieces = whole.n_samples, isinstance(whole, Dosages), []
        row_bytes = whole.n_samples * (2 if dosages else 0.25)
        step = GROUP * max(1, int(_PIECE_BYTES / row_bytes / GROUP))
        for block in (whole[start : start + step] for start in range(0, len(whole), step)):
            called, total, _ = block.moments()
            means, values = total / np.maximum(called, 1), self._empty(len(block), dosages)
            if isinstance(block, Dosages):
                loops.encode(block.values, means, values)
                centres = _padded(means * STEPS, len(values), np.int32)
            else:
                used = -(-block.n_samples // 4)
                values[: len(block), :used] = block.packed[:, :used]
                centres = _padded(np.nan_to_num(CODE_VALUES - means[:, None]), len(values))
            pieces.append((len(block), dosages, centres, values))
        return pieces

    def _spill(self, values: np.ndarray) -> int:
        if self._file is None:
            self._file = self.enter_context(tempfile.TemporaryFile(dir=self._scratch))  # noqa: SIM115
        start = self._file.tell()
        self._file.write(values.data)
        self._file.flush()
        return start

    def _values(self, piece: _Piece) -> np.ndarray:
        if isinstance(piece.stored, np.ndarray):
            return piece.stored
        return self._read(piece.stored, self._empty(piece.size, piece.dosages))

    def _read(self, start: int, out: np.ndarray) -> np.ndarray:
        assert self._file is not None
        if os.preadv(self._file.fileno(), [out.data], start) != out.nbytes:
            raise OSError("the scratch file of a region's genotypes was cut short")
        return out

    def _block(self, parts: list[np.ndarray], dosages: bool) -> Block:
        if not dosages:
            return HardCalls(np.vstack(parts), self.n_samples)
        ends = np.cumsum([len(part) for part in parts])
        values = np.empty((ends[-1], self.n_samples), np.float32)
        for part, out in zip(parts, np.split(values, ends[:-1]), strict=True):
            np.divide(part, np.float32(STEPS), out=out)
        return Dosages(values)

    def sums(self, of: Callable[[Iterable[Block]], list[np.ndarray]]) -> list[np.ndarray]:
        """The arrays, a row per variant, that `of` makes of the variants. Threads share them."""
        groups = []  # large enough to multiply quickly
        for _, run in groupby(self._pieces, key=lambda piece: piece.dosages):
            while pieces := list(islice(run, _PIECES_PER_BLOCK)):
                groups.append(pieces)

        def block(pieces: list[_Piece]) -> Block:
            return self._block([self._values(p)[: p.size] for p in pieces], pieces[0].dosages)

        step = -(-len(groups) // self._threads)
        runs = [map(block, groups[first : first + step]) for first in range(0, len(groups), step)]
        return [
            np.vstack(each) for each in zip(*parallel_map(of, runs, self._threads), strict=True)
        ]

    def dense(self, variants: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """A few variants, in any order, as [people, variants] without missing values."""
        out: np.ndarray = np.empty((len(variants), self.n_samples), dtype)
        for piece in self._pieces:
            own = (variants >= piece.rows.start) & (variants < piece.rows.stop)
            if own.any():
                values = self._values(piece)[variants[own] - piece.rows.start]
                out[own] = mean_filled(self._block([values], piece.dosages).dense(dtype))
        return out.T

    def tiles(self, variants: np.ndarray, dtype: type = np.float64) -> Iterator[np.ndarray]:
        """The same less about their means, as [variants, people] for a few people at a time."""
        homes = np.searchsorted([piece.rows.stop for piece in self._pieces], variants, "right")
        groups = [(self._pieces[home], np.flatnonzero(homes == home)) for home in np.unique(homes)]
        for start in range(0, self.n_samples, _TILE_PEOPLE):
            tile: np.ndarray = np.empty(
                (len(variants), min(_TILE_PEOPLE, self.n_samples - start)), dtype
            )
            for piece, own in groups:
                rows = variants[own] - piece.rows.start
                if piece.dosages:
                    steps = self._part(piece, rows, start, tile.shape[1])
                    tile[own] = np.subtract(steps, piece.centres[rows, None], dtype=dtype) / STEPS
                else:
                    packed = self._part(piece, rows, start // 4, -(-tile.shape[1] // 4))
                    values = HardCalls(packed, tile.shape[1]).dense(dtype)
                    values += piece.centres[rows, ZERO, None]
                    np.copyto(values, 0, where=np.isnan(values))
                    tile[own] = values
            yield tile

    def _part(self, piece: _Piece, rows: np.ndarray, first: int, count: int) -> np.ndarray:
        if isinstance(piece.stored, np.ndarray):
            return piece.stored[rows, first : first + count]
        whole = self._empty(0, piece.dosages)
        part = np.empty((len(rows), count), whole.dtype)
        for row, out in zip(rows.tolist(), part, strict=True):
            self._read(piece.stored + (row * whole.shape[1] + first) * whole.itemsize, out)
        return part

    def _shares(self) -> list[list[_Piece]]:
        # Their number is fixed, so that sums don't depend on the threads.
        return [self._pieces[first::_SHARES] for first in range(min(_SHARES, len(self._pieces)))]

    def times(self, effects: np.ndarray) -> np.ndarray:
        """Each person's sum of effects, from [variants]. Variants without one cost nothing."""

        def add(pieces: list[_Piece]) -> np.ndarray:
            packed = np.zeros(padded_size(self.n_samples), np.float32)
            plain = np.zeros(self.n_samples, np.float32)
            for piece in (piece for piece in pieces if effects[piece.rows].any()):
                values = self._values(piece)
                factors = _padded(effects[piece.rows], len(values))
                if piece.dosages:
                    loops.add_steps(values, piece.centres, factors / STEPS, plain)
                else:
                    loops.add_calls(values.view(np.uint32), piece.centres, factors, packed)
            return plain + deinterleave(packed, self.n_samples)

        return np.array(parallel_map(add, self._shares(), self._threads), float).sum(axis=0)

    def transposed_times(self, vector: np.ndarray) -> np.ndarray:
        """Each variant's product with `vector`, [people]."""
        packed, plain = interleave(vector, np.float32), vector.astype(np.float32)
        out = np.empty(self.n_variants)

        def fill(pieces: list[_Piece]) -> None:
            for piece in pieces:
                values = self._values(piece)
                if piece.dosages:
                    dots = loops.step_dots(values, piece.centres, plain) / STEPS
                else:
                    dots = loops.call_dots(values.view(np.uint32), piece.centres, packed)
                out[piece.rows] = dots[: piece.size]

        parallel_map(fill, self._shares(), self._threads)
        return out


def _padded(values: np.ndarray, rows: int, dtype: type = np.float32) -> np.ndarray:
    out: np.ndarray = np.zeros((rows, *values.shape[1:]), dtype)
    out[: len(values)] = values
    return out
