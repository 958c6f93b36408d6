"""LD pruning: keep variants so that no two within a window are strongly correlated."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from traitwise.kernels.blocks import Block
from traitwise.kernels.ld_prune import prune_window
from traitwise.kernels.planes import (
    ALT,
    HET,
    REF,
    bit_planes,
    class_counts,
    nearest_calls,
    whole_chunks,
)

_PIECE_BYTES = 1 << 20


def prune(
    blocks: Iterable[Block],
    positions: NDArray[np.integer],
    *,
    max_r2: float,
    window_variants: int | None = None,
    window_kb: float | None = None,
) -> NDArray[np.bool_]:
    """Which variants of one chromosome to keep.

    `blocks` yield the variants in the order of `positions`, which ascend. Only a window of them
    is in memory at a time. The window moves one variant at a time and is given in one of two
    units. r² is taken over jointly called samples, with dosages rounded. Of a correlated pair
    the variant with the higher minor allele frequency stays. Constant variants are never kept.
    """
    coordinates, reach = _window(positions, window_variants, window_kb)
    kept, maf = np.zeros(len(positions), bool), np.zeros(len(positions))
    counts = np.zeros((len(positions), 3), np.int64)
    held, held_planes, done = np.empty(0, np.int64), None, 0
    for block in blocks:
        calls, start = nearest_calls(block), 0
        while start < len(calls):
            # Pieces stay in cache, yet outweigh the copying of the variants held over.
            size = max(_PIECE_BYTES // calls.packed.shape[1], 2 * len(held), 1)
            planes = bit_planes(whole_chunks(calls.packed[start : start + size], calls.n_samples))
            new = np.arange(done, done + len(planes))
            start, done = start + len(new), done + len(new)
            counts[new] = class_counts(planes, 0, planes.shape[1])
            maf[new], kept[new] = _maf(counts[new]), (counts[new] > 0).sum(axis=1) > 1

            rows = np.concatenate([held, new])
            if held_planes is not None:
                planes = np.concatenate([held_planes, planes])
            window = (planes, counts[rows], calls.n_samples, coordinates[rows], maf[rows])
            alive = kept[rows]
            prune_window(*window, alive, len(held), reach, float(max_r2))
            kept[rows] = alive
            alive &= coordinates[rows] >= coordinates[done - 1] - reach
            held, held_planes = rows[alive], planes[alive]
    if done != len(positions):
        raise ValueError(f"Got {done} variants for {len(positions)} positions.")
    return kept


def _window(
    positions: NDArray[np.integer], window_variants: int | None, window_kb: float | None
) -> tuple[NDArray[np.int64], int]:
    """A coordinate for each variant, and the largest distance at which two are compared."""
    if window_variants is not None and window_kb is None:
        return np.arange(len(positions)), window_variants - 1
    if window_kb is None or window_variants is not None:
        raise ValueError("Give either window_variants or window_kb.")
    coordinates = np.asarray(positions, np.int64)
    if (np.diff(coordinates) < 0).any():
        raise ValueError("Positions must ascend.")
    return coordinates, round(window_kb * 1000)


def _maf(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    minor = counts[:, HET] + 2 * np.minimum(counts[:, REF], counts[:, ALT])
    return np.asarray(minor / np.maximum(2 * counts.sum(axis=1), 1))
