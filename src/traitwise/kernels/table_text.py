"""The lines of a table as text, several times faster than Arrow formats and joins its columns."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from traitwise.kernels.bits import I64, address, load_word
from traitwise.kernels.jit import kernel

CELL_BYTES = 19
"""The longest number, -0.000001234567891, and its tab."""
SPARE_BYTES = 32
"""Whole words are read and written, so the buffers need this many bytes beyond their text."""
SMALLEST = 1e-12
_POWERS = 10.0 ** np.arange(23)  # these are exact
_FOUR_DIGITS = np.array([b"%04d" % n for n in range(10_000)]).view("<u4")
_ZEROS, _MISSING = np.array([b"0.000000", b"#NA"]).view("<u8")
_ZERO, _POINT, _MINUS, _E, _TAB, _NEWLINE = b"0.-e\t\n"


@intrinsic
def _store_word(typing: Any, array: Any, offset: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, array, arguments[0], arguments[1], I64)
        builder.store(arguments[2], pointer, align=1)

    return types.void(array, types.int64, types.uint64), emit


@kernel(_nrt=False, forceinline=True)
def _write_number(value: float, bits: int, digits: int, text: np.ndarray, at: int) -> int:
    """Returns where its text ends. `bits` are the value's, and `digits` is at most 10."""
    text[at] = _MINUS
    at += bits < 0
    if value == 0:
        text[at] = _ZERO
        return at + 1
    exponent = ((bits >> 52 & 0x7FF) - 1023) * 1233 >> 12  # 1233 / 4096 is about log10(2)
    exponent += abs(value) * _POWERS[digits - 1 - exponent] >= _POWERS[digits]
    whole = int(np.rint(abs(value) * _POWERS[digits - 1 - exponent]))
    if whole == _POWERS[digits]:
        whole //= 10
        exponent += 1
    ten_digits, base = np.uint64(whole * int(_POWERS[10 - digits])), np.uint64(10_000)
    low, middle = _FOUR_DIGITS[ten_digits % base], _FOUR_DIGITS[ten_digits // base % base]
    before = 1 if exponent < -6 else exponent + 1  # the digits before the point
    start = at + max(2 - before, 1)
    _store_word(text, at, _ZEROS)
    _store_word(text, start, _FOUR_DIGITS[ten_digits // (base * base)] >> 16)
    _store_word(text, start + 2, middle | np.uint64(low) << 32)
    for place in range(at, at + before):
        text[place] = text[place + 1]
        text[place + 1] = _POINT
    at = start + digits
    while text[at - 1] == _ZERO:
        at -= 1
    at -= text[at - 1] == _POINT
    if exponent < -6:
        _store_word(text, at, _E | _MINUS << 8 | (_ZERO + 1) << 16)
        at += 3 + (exponent < -9)
        text[at - 1] = _ZERO + -exponent % 10
    return at


@kernel(_nrt=False)
def write_lines(
    columns: np.ndarray,
    numbers: np.ndarray,
    bits: np.ndarray,
    starts: np.ndarray,
    pool: np.ndarray,
    text: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Write tab-separated lines to `text`, and where each ends to `offsets[1:]`.

    `columns` has each one's significant digits, its row of `numbers` and its row of `starts`; -1
    for none. A cell is its number unless that is NaN, or else its piece of `pool`, or else #NA.
    Numbers are zero, or from `SMALLEST` to below 10 ** (digits - 1) in size; `bits` is their view.
    """
    at = 0
    for row in range(len(offsets) - 1):
        for column in range(len(columns)):
            own, words = columns[column, 1], columns[column, 2]
            if own >= 0 and numbers[own, row] == numbers[own, row]:
                at = _write_number(numbers[own, row], bits[own, row], columns[column, 0], text, at)
            elif words >= 0:
                first, last = starts[words, row], starts[words, row + 1]
                for place in range(first, last, 8):
                    _store_word(text, at + place - first, load_word(pool, place))
                at += last - first
            else:
                _store_word(text, at, _MISSING)
                at += 3
            text[at] = _TAB
            at += 1
        text[at - 1] = _NEWLINE
        offsets[row + 1] = at
