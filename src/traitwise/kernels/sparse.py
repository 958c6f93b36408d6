"""Sums of panel rows over the few samples that have one code: rare alleles and missing calls."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from traitwise.kernels.bits import I32, I64, address, call, prefetch, trailing_zeros
from traitwise.kernels.gram import add_gram
from traitwise.kernels.jit import kernel
from traitwise.kernels.packed import LOW_BITS, MISSING, word_at

_LANES = 32
_TILE_WORDS = 64  # 2,048 samples: their panel rows stay in cache for all the variants


@intrinsic
def _sum_rows(
    typing: Any, panel: Any, starts: Any, count: Any, first: Any, lanes: Any, out: Any
) -> Any:
    """`out[:lanes]` = the sum of the runs at flat `starts[:count] + first`, held in registers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(panel.dtype), _LANES)
        zeros, indices = ir.Constant(vector, None), ir.VectorType(I32, _LANES)
        limit = builder.insert_element(indices(None), builder.trunc(values[4], I32), I32(0))
        limit = builder.shuffle_vector(limit, limit, indices(None))
        mask = builder.icmp_signed("<", indices(list(range(_LANES))), limit)
        load = f"llvm.masked.load.v{_LANES}f{panel.dtype.bitwidth}.p0"
        wide = ir.VectorType(ir.DoubleType(), _LANES)
        total = cgutils.alloca_once_value(builder, wide(None))
        with cgutils.for_range(builder, values[2]) as loop:
            start = builder.load(address(context, builder, starts, values[1], loop.index, I64))
            run = address(context, builder, panel, values[0], builder.add(start, values[3]), vector)
            row = call(builder, load, vector, [run, I32(4), mask, zeros])
            row = row if vector == wide else builder.fpext(row, wide)
            builder.store(builder.fadd(builder.load(total), row), total)
        target = address(context, builder, out, values[5], I64(0), wide)
        builder.store(builder.load(total), target, align=4)

    return types.void(panel, starts, types.int64, types.int64, types.int64, out), emit


@kernel(inline="always")
def _find(
    packed: np.ndarray,
    row: int,
    first_word: int,
    n_samples: int,
    code: int,
    pending: np.ndarray,
    found: np.ndarray,
) -> int:
    """Put a tile's samples that have `code` in `found`, and count them. `pending` is scratch."""
    same, waiting = LOW_BITS * np.uint64(code), 0
    for word in range(first_word, min(first_word + _TILE_WORDS, (n_samples + 31) // 32)):
        different = word_at(packed, row, word, n_samples, ~same) ^ same
        hits = ~(different | (different >> np.uint64(1))) & LOW_BITS
        pending[0, waiting], pending[1, waiting] = hits, word
        waiting += hits != 0
    # Each round takes one hit from every word that has any left, with no branch to mispredict.
    count = 0
    while waiting:
        words, waiting = waiting, 0
        for index in range(words):
            hits, place = pending[0, index], pending[1, index]
            found[count + index] = 32 * np.int64(place) + (trailing_zeros(hits) >> 1)
            hits &= hits - np.uint64(1)
            pending[0, waiting], pending[1, waiting] = hits, place
            waiting += hits != 0
        count += words
    return count


@kernel
def add_sparse(
    packed: np.ndarray,
    rows: np.ndarray,
    code: int,
    weights: np.ndarray,
    panel: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out[row]`, times `weights` [columns], the rows of the samples with `code`."""
    n_samples, columns = panel.shape
    pending, found = np.empty((2, _TILE_WORDS), np.uint64), np.empty(32 * _TILE_WORDS, np.int64)
    total = np.empty(_LANES)
    for first_word in range(0, (n_samples + 31) // 32, _TILE_WORDS):
        for index, row in enumerate(rows):
            ahead = rows[min(index + 2, len(rows) - 1)] * packed.shape[1] + 8 * first_word
            for line in range(_TILE_WORDS // 8 + 1):
                prefetch(packed, ahead + 64 * line)
            count = _find(packed, row, first_word, n_samples, code, pending, found)
            for hit in range(count):
                found[hit] *= columns
            for first in range(0, columns if count else 0, _LANES):
                lanes = min(_LANES, columns - first)
                _sum_rows(panel, found, count, first, lanes, total)
                for lane in range(lanes):
                    column = np.uint64(first + lane)
                    out[np.uint64(row), column] += weights[column] * total[lane]


@kernel
def missing_grams(packed: np.ndarray, panel: np.ndarray, out: np.ndarray) -> None:
    """`out[row] += W'W` over each variant's missing samples."""
    pending, found = np.empty((2, _TILE_WORDS), np.uint64), np.empty(len(panel), np.int64)
    for row in range(len(packed)):
        count = 0
        for first_word in range(0, (len(panel) + 31) // 32, _TILE_WORDS):
            count += _find(packed, row, first_word, len(panel), MISSING, pending, found[count:])
        add_gram(panel, found[:count], out[row])
