"""The products of a genotype block with a panel: all that most tests need of the genotypes."""

from dataclasses import dataclass

import numpy as np

from traitwise.kernels import dosages, levels, lookup, sparse
from traitwise.kernels.blocks import Block, Dosages, HardCalls, LevelDosages, moments_of_counts
from traitwise.kernels.levels import LANES, MISSING_LEVEL
from traitwise.kernels.packed import MISSING, ONE, TWO, ZERO, mark_twos

SPARSE_SHARE = 0.03
"""A variant takes the sparse path if fewer samples than this differ from the common homozygote."""
_LOOKUP_ROWS = 4096
_DOSAGE_TILE = (128, 512)


@dataclass(frozen=True)
class Products:
    """Sums over each variant's samples, with missing calls as zero. All float64 but `called`."""

    called: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    cross: np.ndarray
    """g'W: [variants, columns]."""
    missing_cross: np.ndarray
    """The sum of W's rows over the missing samples: [variants, columns]."""
    column_sums: np.ndarray
    """The sum of all W's rows: [columns]."""

    @property
    def mean(self) -> np.ndarray:
        """The mean of the called samples; zero if there are none."""
        return self.total / np.maximum(self.called, 1)

    def centred(self, mean: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """g'g and g'W of genotypes less `mean` (by default their own), missing calls at zero."""
        mean = self.mean if mean is None else mean
        squares = self.squares - mean * (2 * self.total - mean * self.called)
        cross = self.cross - mean[:, None] * (self.column_sums - self.missing_cross)
        return np.maximum(squares, 0), cross

    def columns(self, chosen: slice | np.ndarray) -> "Products":
        """The products with some of the panel's columns."""
        parts = self.cross[:, chosen], self.missing_cross[:, chosen], self.column_sums[chosen]
        return Products(self.called, self.total, self.squares, *parts)


def products(block: Block, panel: np.ndarray) -> Products:
    """Multiply by `panel`, [samples, columns]. A float32 panel halves the work and the digits."""
    panel = _checked_panel(block, panel)
    if isinstance(block, Dosages):
        return _dosage_products(block, panel, _tiled_products(block, panel, [1])[0])
    return _hard_call_products(block, panel, panel.shape[1])


def weighted_squares(
    block: Block,
    weights: np.ndarray,
    linear: Products | None = None,
    centre: np.ndarray | None = None,
) -> np.ndarray:
    """Σ w (g - centre)² over each variant's called samples: [variants, columns].

    `weights` is [samples, columns]; `centre` is [variants] or [variants, columns], by default zero.
    `linear` is `products(block, weights)`, if a wider panel has given that already.
    """
    weights = _checked_panel(block, weights)
    count = weights.shape[1]
    if isinstance(block, Dosages):
        *cross, squares = _tiled_products(block, weights, [2] if linear else [1, 2])
        linear = linear or _dosage_products(block, weights, *cross)
    elif linear is None and 2 * count * weights.itemsize <= lookup.ENTRY_BYTES:
        both = _hard_call_products(block, np.hstack([weights, weights]), count)
        linear, squares = both.columns(slice(count)), both.cross[:, count:]
    else:
        linear = linear or products(block, weights)
        # g² is g, and 2 more in the homozygotes, of whom most variants have few.
        twos = HardCalls(mark_twos(block.packed, np.empty_like(block.packed)), block.n_samples)
        squares = linear.cross + 2 * products(twos, weights).cross
    if centre is None:
        return squares
    mean = centre[:, None] if centre.ndim == 1 else centre
    called = linear.column_sums - linear.missing_cross
    return squares - mean * (2 * linear.cross - mean * called)


def missing_gram(block: Block, panel: np.ndarray) -> np.ndarray:
    """W'W over each variant's missing samples: [variants, columns, columns]."""
    panel = _checked_panel(block, np.asarray(panel, np.float64))
    out = np.zeros((len(block), panel.shape[1], panel.shape[1]))
    if isinstance(block, Dosages):
        dosages.missing_grams(block.values, panel, out)
    else:
        sparse.missing_grams(block.packed, panel, out)
    return out


def _checked_panel(block: Block, panel: np.ndarray) -> np.ndarray:
    if panel.ndim != 2 or len(panel) != block.n_samples:
        raise ValueError("the panel must have one row per sample of the block")
    return np.require(panel, np.float32 if panel.dtype == np.float32 else np.float64, ("C", "W"))


def _column_sums(panel: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij->j", panel, dtype=np.float64))


def _hard_call_products(block: HardCalls, panel: np.ndarray, plain: int) -> Products:
    """The columns after the `plain` ones are multiplied by g²."""
    counts, column_sums = block.counts(), _column_sums(panel)
    one = np.ones(panel.shape[1])
    two = np.where(np.arange(panel.shape[1]) < plain, 2.0, 4.0)
    zeros, ones, twos, missing = counts.T
    cross, missing_cross = np.zeros((2, len(block), panel.shape[1]))

    def add(chosen: np.ndarray, code: int, weights: np.ndarray, out: np.ndarray) -> None:
        if chosen.any():
            sparse.add_sparse(block.packed, np.flatnonzero(chosen), code, weights, panel, out)

    add(missing > 0, MISSING, one, missing_cross)
    few = ones + np.minimum(zeros, twos) < SPARSE_SHARE * block.n_samples
    rare, fixed = few & (twos <= zeros), few & (twos > zeros)
    add(rare & (ones > 0), ONE, one, cross)
    add(rare & (twos > 0), TWO, two, cross)
    cross[fixed] = two * (column_sums - missing_cross[fixed])
    add(fixed & (ones > 0), ONE, one - two, cross)
    add(fixed & (zeros > 0), ZERO, -two, cross)
    _add_dense(block, np.flatnonzero(~few), panel, plain, cross)
    return Products(*moments_of_counts(counts), cross, missing_cross, column_sums)


def _add_dense(
    block: HardCalls, rows: np.ndarray, panel: np.ndarray, plain: int, cross: np.ndarray
) -> None:
    if not rows.size:
        return
    lanes = lookup.ENTRY_BYTES // panel.itemsize
    groups = -(-panel.shape[1] // lanes)
    tables = aligned_zeros(lookup.TABLE_ENTRIES * lanes, panel.dtype)
    for part in np.array_split(rows, -(-rows.size // _LOOKUP_ROWS)):
        sums = aligned_zeros(groups * part.size * lanes, panel.dtype)
        shaped = sums.reshape(groups, part.size, lanes)
        lookup.add_dense(block.packed, part, panel, plain, tables, shaped, cross)


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + lookup.ENTRY_BYTES, dtype)
    start = -spare.ctypes.data % lookup.ENTRY_BYTES // dtype.itemsize
    return spare[start : start + size]


def _tiled_products(block: Dosages, panel: np.ndarray, powers: list[int]) -> np.ndarray:
    """[powers, variants, columns], from one pass. The powers of g are 1, 2 or both."""
    if isinstance(block, LevelDosages):
        return _level_products(block, panel, powers)
    cross = np.zeros((len(powers), len(block), panel.shape[1]))
    height, width = _DOSAGE_TILE
    buffer = np.empty(height * width, panel.dtype)
    for top in range(0, len(block), height):
        values = block.values[top : top + height]
        for left in range(0, block.n_samples, width):
            part = panel[left : left + width]
            tile = buffer[: len(values) * len(part)].reshape(len(values), len(part))
            dosages.fill_tile(values, left, tile)
            for power, sums in zip(powers, cross[:, top : top + height], strict=True):
                sums += (tile if power == 1 else np.square(tile, out=tile)) @ part
    return cross


def _level_products(block: LevelDosages, panel: np.ndarray, powers: list[int]) -> np.ndarray:
    values, columns = np.append(np.arange(MISSING_LEVEL) / levels.ONE_COPY, 0), panel.shape[1]
    if len(powers) == 1 or columns > LANES // 2:
        return np.array([_level_product(block, panel, values**power) for power in powers])
    twice = np.zeros((len(panel), LANES // 2 + columns), panel.dtype)
    twice[:, :columns] = twice[:, -columns:] = panel
    both = _level_product(block, twice, values[:, None] ** powers)
    return np.array([both[:, :columns], both[:, -columns:]])


def _level_product(block: LevelDosages, panel: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`weights` has each level's value, or one for each half of the lanes."""
    cross, rows = np.empty((len(block), panel.shape[1])), np.arange(len(block))
    common = np.array([levels.common_level(block.levels, row, block.n_samples) for row in rows])
    for level in np.unique(common).tolist():
        own = rows[common == level]
        cross[own] = _level_sums(block, own, level, weights - weights[level], panel)
        if level:
            by_lane = np.repeat(weights[level], LANES // 2)
            cross[own] += np.resize(by_lane, panel.shape[1]) * _column_sums(panel)
    return cross


def _level_sums(
    block: LevelDosages, rows: np.ndarray, level: int, weights: np.ndarray, panel: np.ndarray
) -> np.ndarray:
    """Over the samples that aren't at a homozygote's `level`, or that are at the missing one."""
    groups, double = -(-panel.shape[1] // LANES), np.dtype(np.float64)
    tile = aligned_zeros(levels.WORD * LANES, double).reshape(levels.WORD, LANES)
    sums = aligned_zeros(groups * rows.size * LANES, double).reshape(groups, rows.size, LANES)
    only = level == MISSING_LEVEL
    levels.add_products(block.levels, rows, level, only, weights, panel, tile, sums)
    return sums.transpose(1, 0, 2).reshape(rows.size, groups * LANES)[:, : panel.shape[1]]


def _dosage_products(block: Dosages, panel: np.ndarray, cross: np.ndarray) -> Products:
    moments, missing_cross = block.moments(), np.zeros_like(cross)
    incomplete = np.flatnonzero(moments.called < block.n_samples)
    if incomplete.size and isinstance(block, LevelDosages):
        ones = np.ones(MISSING_LEVEL + 1)
        missing_cross[incomplete] = _level_sums(block, incomplete, MISSING_LEVEL, ones, panel)
    elif incomplete.size:
        dosages.add_missing_rows(block.values, incomplete, panel, missing_cross)
    return Products(*moments, cross, missing_cross, _column_sums(panel))
