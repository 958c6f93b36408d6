"""Loops over dosages kept as levels: whole 255ths, which is what 8-bit BGEN holds.

`levels` is uint16[variants, columns], with the columns padded to a multiple of `WORD`. Most
samples of most variants are exactly at the common homozygote, so the loops visit only the others.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from traitwise.kernels.bits import I32, I64, address, call, popcount, prefetch, repeated
from traitwise.kernels.jit import kernel

ONE_COPY, TWO_COPIES, MISSING_LEVEL = 255, 510, 511
WORD = 64
LANES = 32
_AHEAD = 12


@intrinsic
def _differing(typing: Any, levels: Any, start: Any, level: Any) -> Any:
    """A bit for each of the `WORD` levels from flat `start`, set where it isn't `level`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        short = ir.IntType(16)
        source = address(context, builder, levels, values[0], values[1], ir.VectorType(short, WORD))
        wanted = repeated(builder, builder.trunc(values[2], short), WORD)
        unequal = builder.icmp_unsigned("!=", builder.load(source, align=2), wanted)
        return builder.bitcast(unequal, I64)

    return types.uint64(levels, types.int64, types.int64), emit


@intrinsic
def _add_rows(
    typing: Any, bits: Any, levels: Any, start: Any, weights: Any, tile: Any, sums: Any, row: Any
) -> Any:
    """For each set bit, add its level's weight times its row of `tile` to a row of `sums`.

    If `weights` is [levels, 2], each half of the lanes has its own.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        real, short = ir.DoubleType(), ir.IntType(16)
        vector = ir.VectorType(real, LANES)
        own = address(context, builder, levels, values[1], values[2], short)
        entry = ir.VectorType(real, weights.ndim)
        table = address(context, builder, weights, values[3], I64(0), entry)
        spread = ir.VectorType(I32, LANES)([lane * weights.ndim // LANES for lane in range(LANES)])
        rows = address(context, builder, tile, values[4], I64(0), vector)
        target = builder.gep(address(context, builder, sums, values[5], I64(0), vector), values[6:])
        total = cgutils.alloca_once_value(builder, builder.load(target, align=8))
        left = cgutils.alloca_once_value(builder, values[0])
        with cgutils.for_range(builder, builder.ctpop(values[0])):
            pending = builder.load(left)
            sample = builder.cttz(pending, ir.IntType(1)(1))
            builder.store(builder.and_(pending, builder.sub(pending, I64(1))), left)
            level = builder.zext(builder.load(builder.gep(own, [sample])), I64)
            weight = builder.load(builder.gep(table, [level]), align=8)
            terms = [
                builder.shuffle_vector(weight, weight, spread),
                builder.load(builder.gep(rows, [sample]), align=8),
                builder.load(total),
            ]
            builder.store(call(builder, f"llvm.fmuladd.v{LANES}f64", vector, terms), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(types.uint64, levels, types.int64, weights, tile, sums, types.int64), emit


@kernel(inline="always")
def others(levels: np.ndarray, row: int, first: int, n_samples: int, level: int) -> np.uint64:
    """A bit for each sample of the word that begins at `first`, set where it isn't at `level`."""
    bits = _differing(levels, row * levels.shape[1] + first, level)
    return np.uint64(bits & ~np.uint64(0) >> np.uint64(max(first + WORD - n_samples, 0)))


@kernel
def common_level(levels: np.ndarray, row: int, n_samples: int) -> int:
    """The homozygote that is more usual among the first samples. Only speed depends on it."""
    lead = 0
    for first in range(0, min(n_samples, 16 * WORD), WORD):
        lead += popcount(others(levels, row, first, n_samples, 0))
        lead -= popcount(others(levels, row, first, n_samples, TWO_COPIES))
    return TWO_COPIES if lead > 0 else 0


@kernel
def add_products(
    levels: np.ndarray,
    rows: np.ndarray,
    level: int,
    only: bool,
    weights: np.ndarray,
    panel: np.ndarray,
    tile: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add up `weights[level of a sample] * panel[sample]` in `sums`, [groups, rows, `LANES`].

    The samples at `level` are passed over or, with `only`, the only ones taken. `tile` is zeros,
    [`WORD`, `LANES`], and holds a word's rows of the panel in the fastest cache for all variants.
    """
    n_samples, width = len(panel), levels.shape[1]
    for first in range(0, n_samples, WORD):
        count = min(WORD, n_samples - first)
        flip = ~np.uint64(0) >> np.uint64(WORD - count) if only else np.uint64(0)
        for group in range(len(sums)):
            for sample in range(count):
                source, target = panel[first + sample, group * LANES :], tile[sample]
                for lane in range(min(LANES, source.size)):
                    target[lane] = source[lane]
            for index in range(len(rows)):
                ahead = index + _AHEAD
                wraps = ahead >= len(rows)  # to the first rows' next word
                later = rows[min(ahead - wraps * len(rows), len(rows) - 1)] * width + wraps * WORD
                prefetch(levels, later + first)
                prefetch(levels, later + first + WORD // 2)
                bits = others(levels, rows[index], first, n_samples, level) ^ flip
                if bits:
                    start, place = rows[index] * width + first, group * len(rows) + index
                    _add_rows(bits, levels, start, weights, tile, sums, place)


@kernel
def nearest_counts(levels: np.ndarray, limit: int, out: np.ndarray) -> None:
    """One variant's int8 counts; -1 where missing, or further than `limit` from a whole number."""
    short, count = np.int16, np.int8
    low, high = short(limit), short(TWO_COPIES - limit)
    below, above = short(ONE_COPY - limit), short(ONE_COPY + limit)
    for sample in range(out.size):
        level = short(levels[sample])
        found = count(1) if (level >= below) & (level <= above) else count(-1)
        found = count(2) if (level >= high) & (level != MISSING_LEVEL) else found
        out[sample] = count(0) if level <= low else found


@kernel
def all_whole(levels: np.ndarray, n_samples: int) -> bool:
    for row in range(len(levels)):
        for first in range(0, n_samples, WORD):
            bits = others(levels, row, first, n_samples, 0)
            for level in (ONE_COPY, TWO_COPIES, MISSING_LEVEL):
                bits &= others(levels, row, first, n_samples, level)
            if bits:
                return False
    return True


@kernel
def take_columns(levels: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(levels)):
        source, target = levels[row], out[row]
        for index in range(columns.size):
            target[index] = source[columns[index]]


@kernel
def to_dosages(levels: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        source, target = levels[row], out[row]
        for sample in range(target.size):
            value = out.dtype.type(source[sample]) / out.dtype.type(ONE_COPY)
            target[sample] = out.dtype.type(np.nan) if source[sample] == MISSING_LEVEL else value
