"""Columns as lines of text, with numbers rounded to their significant digits."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.io.output import MISSING

DIGITS = 7
_INTEGER_DIGITS = 10
_WORTH_A_KERNEL = 15_000


class Numbers(NamedTuple):
    """A column of floats. `text`, which has nulls for the other rows, stands in for any NaN."""

    values: np.ndarray
    digits: int = DIGITS
    text: pa.Array | None = None


def significant(values: np.ndarray, digits: int = DIGITS) -> np.ndarray:
    """Round, so that the shortest text of each number has at most `digits` significant digits."""
    values, (bounds, scales) = np.asarray(values, np.float64), _scales(digits)
    size = np.abs(values)
    binade = size.view(np.int64) >> 52
    scale = scales.take(2 * binade + (size >= bounds.take(binade)))
    with np.errstate(invalid="ignore"):
        rounded = np.rint(values * scale) / scale
    np.copyto(rounded, values, where=np.isnan(scale))
    return rounded


@cache
def _scales(digits: int) -> tuple[np.ndarray, np.ndarray]:
    """By binary exponent, the next power of ten, and what to scale by below it and from it on."""
    exponent = np.floor((np.arange(2048) - 1023) * np.log10(2)).astype(int)
    places = digits - 1 - np.add.outer(exponent, [0, 1]).ravel()
    # Powers of ten are exact up to 1e22; beyond that a number keeps all its digits.
    scales = np.where((places >= 0) & (places <= 22), 10.0 ** places.clip(0, 22), np.nan)
    return 10.0 ** (exponent + 1).clip(-300, 300), scales


def as_text(column: Any, digits: int = DIGITS) -> pa.Array:
    """`Numbers`, or a numpy, pandas or Arrow column, as Arrow text with nulls for NaN."""
    if isinstance(column, Numbers):
        text = as_text(column.values, column.digits)
        return text if column.text is None else pc.coalesce(text, column.text)
    column = _arrow(column)
    if pa.types.is_floating(column.type):
        rounded = significant(column.to_numpy(zero_copy_only=False), digits)
        column = pa.array(rounded, from_pandas=True)
    return column.cast(pa.large_string())


def at_rows(text: pa.Array, chosen: np.ndarray) -> pa.Array:
    """Spread text over the rows of a mask, with nulls in the others."""
    return text.take(pa.array(np.cumsum(chosen) - 1, mask=~chosen))


def _arrow(column: Any) -> pa.Array:
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        column = pa.array(column, from_pandas=True)
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def lines(columns: Iterable[Any]) -> tuple[memoryview, np.ndarray]:
    """Tab-separated text, and the offsets of each line and of the end."""
    first, *_ = columns = list(columns)
    rows = len(first.values if isinstance(first, Numbers) else first)
    return by_arrow(columns) if rows < _WORTH_A_KERNEL else by_kernel(columns)


def by_arrow(columns: list[Any]) -> tuple[memoryview, np.ndarray]:
    tab, newline, nothing = (pa.scalar(text, pa.large_string()) for text in ("\t", "\n", ""))
    missing = {"null_handling": "replace", "null_replacement": MISSING}
    *cells, last = map(as_text, columns)
    last = pc.binary_join_element_wise(last, newline, nothing, **missing)
    text, offsets = _buffers(pc.binary_join_element_wise(*cells, last, tab, **missing))
    return text.data, offsets


def by_kernel(columns: list[Any]) -> tuple[memoryview, np.ndarray]:
    """The same text as `by_arrow` gives."""
    from traitwise.kernels.table_text import CELL_BYTES, SMALLEST, SPARE_BYTES, write_lines

    layout, used = np.full((len(columns), 3), -1), 0
    numbers: list[np.ndarray] = []
    pieces: list[np.ndarray] = []
    starts: list[np.ndarray] = []
    for place, column in zip(layout, columns, strict=True):
        values, place[0], words = _split(column, SMALLEST)
        if values is not None:
            place[1], rows = len(numbers), len(values)
            numbers.append(values)
        if words is not None:
            piece, own = _buffers(words.fill_null(MISSING))
            place[2], rows = len(starts), len(words)
            pieces.append(piece)
            starts.append(own + used)
            used += len(piece)
    matrix, offsets = np.array(numbers, np.float64).reshape(-1, rows), np.zeros(rows + 1, np.int64)
    pool = np.concatenate([*pieces, np.zeros(SPARE_BYTES, np.uint8)])
    text = np.empty(len(pool) + rows * (CELL_BYTES * len(numbers) + len(starts)), np.uint8)
    places = np.array(starts, np.int64).reshape(-1, rows + 1)
    write_lines(layout, matrix, matrix.view(np.int64), places, pool, text, offsets)
    return text[: offsets[-1]].data, offsets


def _split(column: Any, smallest: float) -> tuple[np.ndarray | None, int, pa.Array | None]:
    """A column as the numbers that the kernel can write, their digits, and text for the rest."""
    if not isinstance(column, Numbers):
        if not (isinstance(column, np.ndarray) and column.dtype.kind == "f"):
            column = _arrow(column)
            if pa.types.is_integer(column.type):
                values = column.to_numpy(zero_copy_only=False).astype(np.float64)
                if not (np.abs(values) >= 10 ** (_INTEGER_DIGITS - 1)).any():
                    return values, _INTEGER_DIGITS, None
            if not pa.types.is_floating(column.type):
                return None, 0, as_text(column)
            column = column.to_numpy(zero_copy_only=False)
        column = Numbers(column)
    values, digits, text = column
    size = np.abs(values)
    if (extreme := (size >= 10 ** (digits - 1)) | ((size < smallest) & (size > 0))).any():
        own = at_rows(as_text(values[extreme], digits), extreme)
        values, text = np.where(extreme, np.nan, values), pc.coalesce(own, text or own)
    return values, digits, text


def _buffers(text: pa.LargeStringArray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all the items, and the offsets into those."""
    _, offsets, content = text.buffers()
    starts = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    return np.frombuffer(content or b"", np.uint8)[starts[0] : starts[-1]], starts - starts[0]
