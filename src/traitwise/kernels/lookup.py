"""The product of packed hard calls with a panel, by table lookup.

A byte holds four calls, so its share of g'W is one of only 81 sums of four panel rows. For a tile
of samples these sums are tabulated once, in cache; then every variant costs one vector addition per
byte and no multiplication. Each variant's sum runs in the same order whatever its block or thread.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from traitwise.kernels.bits import I8, I64, address, popcount, prefetch, trailing_zeros
from traitwise.kernels.gram import add_gram
from traitwise.kernels.jit import kernel
from traitwise.kernels.packed import LOW_BITS, MISSING, word_at

ENTRY_BYTES = 128
"""A table entry is two cache lines: 16 float64 columns, or 32 float32."""
TILE_BYTES = 32
ENTRIES = 81
_AHEAD = 12
_CHAINS = 4  # independent sums, to hide the latency of addition

_DIGITS = np.array([2, 0, 1, 0])[(np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3]
ENTRY_OFFSETS = ((_DIGITS @ 3 ** np.arange(4)) * ENTRY_BYTES).astype(np.uint16)
"""Where each byte's entry starts in its table. Missing calls count as zero."""


def _entry_type(context: Any, array: Any) -> Any:
    lanes = ENTRY_BYTES * 8 // array.dtype.bitwidth
    return ir.VectorType(context.get_value_type(array.dtype), lanes)


@intrinsic
def _add_tile(
    typing: Any, tables: Any, offsets: Any, calls: Any, start: Any, sums: Any, row: Any
) -> Any:
    """Add to `sums[row]` the entries of the `TILE_BYTES` bytes at flat `start` of `calls`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = _entry_type(context, tables)
        base = address(context, builder, tables, values[0], I64(0), I8)
        offset_of = address(context, builder, offsets, values[1], I64(0), ir.IntType(16))
        first = address(context, builder, calls, values[2], values[3], I8)
        chains: list[Any] = []
        for index in range(TILE_BYTES):
            byte = builder.zext(builder.load(builder.gep(first, [I64(index)])), I64)
            offset = builder.zext(builder.load(builder.gep(offset_of, [byte])), I64)
            place = builder.gep(base, [builder.add(offset, I64(index * ENTRIES * ENTRY_BYTES))])
            value = builder.load(builder.bitcast(place, entry.as_pointer()), align=64)
            chains.append(value if index < _CHAINS else builder.fadd(chains.pop(0), value))
        while len(chains) > 1:
            chains.append(builder.fadd(chains.pop(0), chains.pop(0)))
        wide = ir.VectorType(ir.DoubleType(), entry.count)
        total = chains[0] if entry == wide else builder.fpext(chains[0], wide)
        index = builder.mul(values[5], I64(entry.count))
        target = address(context, builder, sums, values[4], index, wide)
        builder.store(builder.fadd(builder.load(target, align=8), total), target, align=8)

    return types.void(tables, offsets, calls, types.int64, sums, types.int64), emit


@intrinsic
def _tabulate(typing: Any, tables: Any, table: Any, rows: Any) -> Any:
    """Fill table number `table` with every sum of 0, 1 or 2 times each of its four `rows`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = _entry_type(context, tables)
        source = address(context, builder, rows, values[2], I64(0), entry)
        target = address(context, builder, tables, values[0], I64(0), entry)
        source = builder.gep(source, [builder.mul(values[1], I64(4))])
        target = builder.gep(target, [builder.mul(values[1], I64(ENTRIES))])
        panel = [builder.load(builder.gep(source, [I64(i)]), align=4) for i in range(4)]

        def store(total: Any, slot: int, index: int) -> None:
            if slot < 0:
                builder.store(total, builder.gep(target, [I64(index)]), align=64)
                return
            for count in range(3):
                total = builder.fadd(total, panel[slot]) if count else total
                store(total, slot - 1, 3 * index + count)

        store(ir.Constant(entry, None), 3, 0)

    return types.void(tables, types.int64, rows), emit


@kernel
def add_dense(
    packed: np.ndarray,
    rows: np.ndarray,
    panel: np.ndarray,
    first_column: int,
    tables: np.ndarray,
    offsets: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`sums[i] += g'W` for variant `rows[i]` and one entry's width of the panel's columns."""
    n_samples, width = len(panel), packed.shape[1]
    columns = min(sums.shape[1], panel.shape[1] - first_column)
    tile = np.zeros((4 * TILE_BYTES, sums.shape[1]), tables.dtype)
    tail = np.zeros(TILE_BYTES, np.uint8)
    for first_byte in range(0, (n_samples + 3) // 4, TILE_BYTES):
        for sample in range(4 * TILE_BYTES):
            source = 4 * first_byte + sample
            for column in range(columns):
                inside = source < n_samples
                tile[sample, column] = panel[source, first_column + column] if inside else 0
        for table in range(TILE_BYTES):
            _tabulate(tables, table, tile)
        if first_byte + TILE_BYTES <= width:
            for index in range(len(rows)):
                ahead = rows[min(index + _AHEAD, len(rows) - 1)] * width + first_byte
                prefetch(packed, ahead + TILE_BYTES - 1)
                prefetch(packed, ahead)
                _add_tile(tables, offsets, packed, rows[index] * width + first_byte, sums, index)
        else:
            for index in range(len(rows)):
                for byte in range(width - first_byte):
                    tail[byte] = packed[rows[index], first_byte + byte]
                _add_tile(tables, offsets, tail, 0, sums, index)


@kernel(inline="always")
def _matches(word: np.uint64, code: int) -> np.uint64:
    """The low bit of every call in `word` that has `code`."""
    different = word ^ (LOW_BITS * np.uint64(code))
    return ~(different | (different >> np.uint64(1))) & LOW_BITS


@kernel
def add_sparse(
    packed: np.ndarray,
    rows: np.ndarray,
    code: int,
    weight: float,
    panel: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out[row]`, times `weight`, the panel's rows of the samples that have `code`."""
    n_samples, columns = panel.shape
    words, other = (n_samples + 31) // 32, LOW_BITS * np.uint64(code ^ 1)
    found = np.empty(32 * 64 + 2, np.int64)
    # Tiles of 2,048 samples keep their panel rows in cache for all the variants.
    for first in range(0, words, 64):
        for row in rows:
            count = 0
            for index in range(first, min(first + 64, words)):
                hits = _matches(word_at(packed, row, index, n_samples, other), code)
                # Most words have at most two hits: write two blindly, to spare a branch.
                end = count + popcount(hits)
                for slot in range(2):
                    found[count + slot] = 32 * index + (trailing_zeros(hits) >> 1)
                    hits &= hits - np.uint64(1)
                count += 2
                while hits:
                    found[count] = 32 * index + (trailing_zeros(hits) >> 1)
                    hits &= hits - np.uint64(1)
                    count += 1
                count = end
            for hit in range(count):
                sample = np.uint64(found[hit])
                for column in range(columns):
                    out[np.uint64(row), column] += weight * panel[sample, column]


@kernel
def find_code(packed: np.ndarray, row: int, n_samples: int, code: int, found: np.ndarray) -> int:
    """Put the samples that have `code` in `found`, and return their count."""
    count, other = 0, LOW_BITS * np.uint64(code ^ 1)
    for index in range((n_samples + 31) // 32):
        hits = _matches(word_at(packed, row, index, n_samples, other), code)
        while hits:
            found[count] = 32 * index + (trailing_zeros(hits) >> 1)
            hits &= hits - np.uint64(1)
            count += 1
    return count


@kernel
def missing_grams(packed: np.ndarray, panel: np.ndarray, out: np.ndarray) -> None:
    found = np.empty(len(panel), np.int64)
    for row in range(len(packed)):
        add_gram(panel, found[: find_code(packed, row, len(panel), MISSING, found)], out[row])
