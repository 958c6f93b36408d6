"""Text cells to numbers, with an error that names the cell instead of a guess."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from traitwise.errors import InputError

MissingCodes = Sequence[str | float] | None

MISSING = frozenset(
    (
        "",
        ".",
        "NA",
        "N/A",
        "n/a",
        "#NA",
        "#N/A",
        "<NA>",
        "NaN",
        "nan",
        "NAN",
        "-nan",
        "NULL",
        "null",
    )
)
NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_INFINITY = r"(?i)^[-+]?inf(inity)?$"
_COMMA_NUMBER = r"^[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?$"
THOUSANDS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def numeric(
    frame: pd.DataFrame,
    column: str,
    missing_codes: MissingCodes,
    path: Path | str,
    *,
    allow_infinite: bool = False,
) -> NDArray[np.float64]:
    """One column of `read_table` as float64, with NaN where it is missing."""
    try:
        values = _plain_numbers(frame, column)
        if values is None:
            values = _floats(text := number_text(frame, column, missing_codes, path))
    except pa.ArrowInvalid:
        readable = pc.match_substring_regex(text, f"{NUMBER}|{_INFINITY}")
        raise not_a_number(frame, column, ~_mask(readable, missing=True), path) from None
    if not allow_infinite and np.isinf(values).any():
        raise not_a_number(frame, column, np.isinf(values), path)
    values[np.isin(values, numeric_codes(missing_codes))] = np.nan
    return values


def _plain_numbers(frame: pd.DataFrame, column: str) -> NDArray[np.float64] | None:
    """A column in which every cell is a finite number as it stands needs no closer look."""
    if not frame.attrs.get("decimal_comma"):
        text = pa.array(frame[column], pa.large_string())
        with suppress(pa.ArrowInvalid):
            _floats(text[:1000])  # most columns that fail do so early
            if np.isfinite(values := _floats(text)).all():
                return values
    return None


def numeric_matrix(
    frame: pd.DataFrame, columns: Sequence[str], missing_codes: MissingCodes, path: Path | str
) -> NDArray[np.float64]:
    """Several columns of `read_table` as float64 [rows, columns]."""
    matrix = np.empty((len(frame), len(columns)), order="F")
    for index, column in enumerate(columns):
        matrix[:, index] = numeric(frame, column, missing_codes, path)
    return matrix


def present_text(cells: pd.Series, missing_codes: MissingCodes) -> pa.Array:
    """The cells as an Arrow array in which missing ones are null."""
    text = pa.array(cells, pa.large_string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    missing = pc.is_in(text, pa.array(missing_spellings(missing_codes), pa.large_string()))
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def missing_spellings(missing_codes: MissingCodes) -> list[str]:
    numbers = [form.format(c) for c in numeric_codes(missing_codes) for form in ("{:.15g}", "{}")]
    return [*MISSING, *map(str, missing_codes or ()), *numbers]


def number_text(
    frame: pd.DataFrame, column: str, missing_codes: MissingCodes, path: Path | str
) -> pa.Array:
    """`present_text`, with decimal commas and typographic minus signs made plain."""
    text = present_text(frame[column], missing_codes)
    raw = text.buffers()[2].to_pybytes() if text.buffers()[2] else b""
    if not raw.isascii():
        text = pc.replace_substring(text, "\N{MINUS SIGN}", "-")
    declared = frame.attrs.get("decimal_comma", False)
    if not declared and b"," not in raw:
        return text
    commas = matches(text, _COMMA_NUMBER)
    points = matches(text, r"^[-+]?[0-9]*\.[0-9]")
    grouped = matches(text, THOUSANDS)
    if commas.any() and points.any():
        rarer = commas if commas.sum() <= points.sum() else points
        cause = "is in a column with both decimal points and commas. Use one of them throughout"
        raise cell_error(frame, column, rarer, path, cause)
    foreign = points if declared else commas
    if foreign.any() and grouped[foreign].all():
        cause = "may have a decimal mark or a thousands separator. Write 1234.5, not 1,234.5"
        raise cell_error(frame, column, foreign, path, cause)
    return pc.replace_substring(text, ",", ".") if commas.any() else text


def numeric_codes(missing_codes: MissingCodes) -> list[float]:
    """The codes that are numbers, so that -9 also covers -9.0."""
    codes = []
    for code in missing_codes or ():
        try:
            codes.append(float(code))
        except ValueError:
            continue
    return codes


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return _mask(pc.match_substring_regex(text, pattern), missing=False)


def cell_error(
    frame: pd.DataFrame, column: str, bad: NDArray[np.bool_], path: Path | str, cause: str
) -> InputError:
    """An error about the first of the `bad` cells: "file, line 3, column 'x': 'text' <cause>."."""
    row = int(np.argmax(bad))
    others = f" ({bad.sum():,} such cells)" if bad.sum() > 1 else ""
    return InputError(
        f"{path}, {frame.index.name or 'row'} {frame.index[row]}, column '{column}': "
        f"{examples([frame[column].iloc[row]])}{others} {cause}."
    )


def not_a_number(
    frame: pd.DataFrame, column: str, bad: NDArray[np.bool_], path: Path | str
) -> InputError:
    cause = "is not a finite number. Correct it, or list it under missing_codes"
    return cell_error(frame, column, bad, path, cause)


def examples(values: Iterable[object], count: int = 3) -> str:
    """The first few values, quoted and cut to fit in a message."""
    shown: list[str] = []
    for value in values:
        if len(shown) == count:
            shown.append("...")
            break
        text = str(value)
        shown.append(repr(text if len(text) <= 60 else text[:57] + "..."))
    return ", ".join(shown)


def _floats(text: pa.Array) -> NDArray[np.float64]:
    return np.array(text.cast(pa.float64()).to_numpy(zero_copy_only=False), np.float64)


def _mask(flags: pa.Array, missing: bool) -> NDArray[np.bool_]:
    return np.asarray(flags.fill_null(missing).to_numpy(zero_copy_only=False), np.bool_)
