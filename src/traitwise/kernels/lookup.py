"""The product of packed hard calls with a panel, by table lookup.

A byte holds four calls, so its share of g'W is one of only 81 sums of four panel rows. These sums
are tabulated for eight bytes at a time, which fills the first-level cache; then each variant costs
one vector addition per byte and no multiplication. A variant's sum runs in the same order whatever
its block or thread, so its result is the same to the bit.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from traitwise.kernels.bits import I8, I64, address, load_word, prefetch
from traitwise.kernels.jit import kernel
from traitwise.kernels.packed import LOW_BITS, ONE, TWO, ZERO, word_at

ENTRY_BYTES = 64
"""A table entry is one cache line: 8 float64 columns, or 16 float32."""
_TABLE_STRIDE = 261  # entries; above 256 to spread the tables over the cache's sets
TABLE_ENTRIES = 8 * _TABLE_STRIDE
_STRIP_WORDS = 8  # one cache line of each variant's calls
_STRIPS_PER_FLUSH = 16
RUN_SAMPLES = 32 * _STRIP_WORDS * _STRIPS_PER_FLUSH
"""So many are added in the panel's precision, before their sum joins a float64 total."""
_AHEAD = 16


def _entries(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to entry number `index` of an array."""
    lanes = ENTRY_BYTES * 8 // kind.dtype.bitwidth
    entry = ir.VectorType(context.get_value_type(kind.dtype), lanes)
    return builder.gep(address(context, builder, kind, array, I64(0), entry), [index])


@intrinsic
def add_word(typing: Any, tables: Any, words: Any, word: Any, sums: Any, entry: Any) -> Any:
    """Add to an entry of `sums` what the eight tables hold for the bytes of a word."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        calls = address(context, builder, words, values[1], values[2], I8)
        terms = []
        for index in range(8):
            table = _entries(context, builder, tables, values[0], I64(index * _TABLE_STRIDE))
            byte = builder.zext(builder.load(builder.gep(calls, [I64(index)])), I64)
            terms.append(builder.load(builder.gep(table, [byte]), align=ENTRY_BYTES))
        target = _entries(context, builder, sums, values[3], values[4])
        total = builder.load(target, align=ENTRY_BYTES)
        for half in (terms[:4], terms[4:]):
            total = builder.fadd(total, reduce(builder.fadd, half))
        builder.store(total, target, align=ENTRY_BYTES)

    return types.void(tables, words, types.int64, sums, types.int64), emit


@intrinsic
def tabulate(
    typing: Any, tables: Any, table: Any, rows: Any, seconds: Any, first: Any, step: Any
) -> Any:
    """Fill a table with every sum of four people's parts, which are `step` entries apart.

    A first allele adds the person's entry of `rows`, and a second adds that of `seconds`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = builder.mul(values[1], I64(_TABLE_STRIDE))
        target = _entries(context, builder, tables, values[0], start)
        steps = [builder.mul(values[5], I64(slot)) for slot in range(4)]
        parts = {}
        for code, array in ((ONE, values[2]), (TWO, values[3])):
            source = _entries(context, builder, rows, array, values[4])
            parts[code] = [builder.load(builder.gep(source, [step]), align=4) for step in steps]

        def store(total: Any, slot: int, byte: int) -> None:
            if slot < 0:
                builder.store(total, builder.gep(target, [I64(byte)]), align=ENTRY_BYTES)
                return
            for code in (ZERO, ONE, TWO):
                total = total if code == ZERO else builder.fadd(total, parts[code][slot])
                store(total, slot - 1, 4 * byte + code)

        store(ir.Constant(parts[ONE][0].type, None), 3, 0)

    return types.void(tables, types.int64, rows, seconds, types.int64, types.int64), emit


@kernel(inline="always")
def _gather_strip(
    packed: np.ndarray, rows: np.ndarray, first_word: int, n_samples: int, words: np.ndarray
) -> None:
    """Copy a strip of calls to `words` [word, variant], with missing ones turned into zeros."""
    width, inside = packed.shape[1], 32 * (first_word + _STRIP_WORDS) <= n_samples
    for index in range(len(rows)):
        ahead = rows[min(index + _AHEAD, len(rows) - 1)] * width + 8 * first_word
        prefetch(packed, ahead)
        prefetch(packed, ahead + 8 * _STRIP_WORDS - 1)
        for word in range(_STRIP_WORDS):
            if inside:
                calls = load_word(packed, rows[index] * width + 8 * (first_word + word))
            elif 32 * (first_word + word) < n_samples:
                calls = word_at(packed, rows[index], first_word + word, n_samples, LOW_BITS)
            else:
                calls = LOW_BITS
            words[word, index] = calls | ((calls & LOW_BITS) << np.uint64(1))


@kernel
def add_dense(
    packed: np.ndarray,
    rows: np.ndarray,
    panel: np.ndarray,
    plain: int,
    tables: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out[row] += g'W` for each of `rows`, with g² in the columns after the `plain` ones.

    `tables` and the zeros `sums` [column groups, rows, lanes] are aligned scratch space.
    """
    n_samples, columns = panel.shape
    groups, count, lanes = sums.shape
    words = np.empty((_STRIP_WORDS, count + 8), np.uint64)
    tile = np.zeros((32 * _STRIP_WORDS, groups * lanes), panel.dtype)
    seconds = tile if plain == columns else np.zeros((len(tile), groups * lanes), panel.dtype)
    strips = -(-n_samples // len(tile))
    for strip in range(strips):
        _gather_strip(packed, rows, strip * _STRIP_WORDS, n_samples, words)
        samples = min(len(tile), n_samples - strip * len(tile))
        for sample in range(samples):
            source, target = panel[strip * len(tile) + sample], tile[sample]
            for column in range(columns):
                target[column] = source[column]
        for sample in range(samples if plain < columns else 0):
            for column in range(columns):
                seconds[sample, column] = tile[sample, column] * (1 if column < plain else 3)
        for group in range(groups):
            for word in range(-(-samples // 32)):
                for table in range(8):
                    first = (32 * word + 4 * table) * groups + group
                    tabulate(tables, table, tile, seconds, first, groups)
                first_word, first_sum = word * words.shape[1], group * count
                for index in range(count):
                    add_word(tables, words, first_word + index, sums, first_sum + index)
        if (strip + 1) % _STRIPS_PER_FLUSH == 0 or strip + 1 == strips:
            for group in range(groups):
                for index in range(count):
                    partial, total = sums[group, index], out[rows[index], group * lanes :]
                    for lane in range(min(lanes, columns - group * lanes)):
                        total[lane] += partial[lane]
                        partial[lane] = 0
