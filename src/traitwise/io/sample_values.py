"""Decide whether a column of a sample table is numbers or categories, and refuse doubtful ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.io.labels import merge_spellings
from traitwise.io.tables import MissingCodes, examples, numeric
from traitwise.io.tables.numbers import cell_error, matches, numeric_codes, present_text

_USUAL_CODES = (-9.0, -99.0, -999.0, -9999.0, -99999.0)
_ANY_NUMBER = r"^[-+−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$"
_USUAL_CODE = r"^-9{1,5}([.,]0*)?$"
# Numbers with units, percent signs, bounds or grouped digits; but not bands such as 18.5-25.
_DRESSED_NUMBER = r"^[<>=~$€£(' ]*[-+]?[0-9]+(([.,' \x{a0}\x{202f}][0-9]+)+[^0-9]*| ?%)$"
_DECLARE = "List it under missing_codes, or set missing_codes: [] if it is a real value"


def typed_column(
    frame: pd.DataFrame,
    column: str,
    path: Path,
    missing_codes: MissingCodes,
    categorical: bool,
    warnings: list[str],
) -> "NDArray[np.float64] | pd.Categorical":
    """Numbers if the cells are numbers, categories if they are text or declared so.

    Labels that look alike add to `warnings`.
    """
    if not categorical:
        try:
            values = numeric(frame, column, missing_codes, path)
        except InputError:
            if _mostly_numbers(present_text(frame[column], missing_codes)):
                raise
        else:
            if not _declared_real(missing_codes):
                _refuse_stray_codes(frame, column, values, path)
            return values
    text = present_text(frame[column], missing_codes)
    if not _declared_real(missing_codes):
        _refuse_codes_among_levels(frame, column, text, path, missing_codes)
    labels, notes = merge_spellings(_labels(text, missing_codes))
    levels = pd.Categorical(labels)
    warnings += [f"{path}, column '{column}': {note}" for note in notes]
    if categorical:
        return levels
    names = levels.categories.str.lower()
    if set(names) <= {"true", "false"}:
        return np.append(np.asarray(names == "true", float), np.nan)[levels.codes]
    _refuse_doubtful_levels(frame, column, levels, path)
    return levels


def _declared_real(missing_codes: MissingCodes) -> bool:
    return missing_codes is not None and len(missing_codes) == 0


def _mostly_numbers(text: pa.Array) -> bool:
    numbers = matches(text, f"{_ANY_NUMBER}|{_DRESSED_NUMBER}") & ~matches(text, _USUAL_CODE)
    return bool(2 * numbers.sum() >= len(text) - text.null_count)


def _refuse_stray_codes(
    frame: pd.DataFrame, column: str, values: NDArray[np.float64], path: Path
) -> None:
    suspect = np.isin(values, _USUAL_CODES)
    others = values[~suspect & ~np.isnan(values)]
    if not suspect.any() or not len(others):
        return
    lowest = others.min()
    # Small negative answer codes don't make a quantity signed.
    unsigned = lowest >= 0 or (np.isin(others[others < 0], (-1, -3)).all() and others.max() > 0)
    far = suspect & (unsigned | (values < lowest - 2 * others.std()))
    if far.any():
        cause = (
            f"looks like a code for missing, as the other values lie between {lowest:.6g} and "
            f"{others.max():.6g}. {_DECLARE}"
        )
        raise cell_error(frame, column, far, path, cause)


def _refuse_codes_among_levels(
    frame: pd.DataFrame, column: str, text: pa.Array, path: Path, missing_codes: MissingCodes
) -> None:
    suspect = matches(text, _USUAL_CODE)
    codes = frame[column][suspect].str.replace(",", ".").astype(float)
    suspect[suspect] = ~codes.isin(numeric_codes(missing_codes)).to_numpy()
    if suspect.any():
        cause = f"looks like a code for missing among the categories. {_DECLARE}"
        raise cell_error(frame, column, suspect, path, cause)


def _labels(text: pa.Array, missing_codes: MissingCodes) -> pd.Series:
    # 1 and 1.0 are one level, as a column that passed through floats spells it both ways.
    text = pc.replace_substring_regex(text, r"^(-?[0-9]+)[.,]0*$", r"\1")
    cells = text.to_pandas()
    codes = [f"{code:.15g}" for code in numeric_codes(missing_codes)]
    return cells.mask(cells.isin(codes))


def _refuse_doubtful_levels(
    frame: pd.DataFrame, column: str, levels: pd.Categorical, path: Path
) -> None:
    names = levels.categories
    declare = "list the column under categorical"
    is_number = matches(pa.array(names, pa.large_string()), _ANY_NUMBER)
    is_number &= ~matches(pa.array(names, pa.large_string()), _USUAL_CODE)
    if is_number.any():
        words = np.append(~is_number, False)[levels.codes]
        cause = (
            f"is text among numbers such as {examples(names[is_number], 1)}. Correct it, list it "
            f"under missing_codes, or {declare}"
        )
        raise cell_error(frame, column, words, path, cause)
    if len(names) > max(20, np.count_nonzero(levels.codes >= 0) / 2):
        raise InputError(
            f"{path}, column '{column}': {len(names):,} different texts ({examples(names)}) are "
            f"neither numbers nor categories. Leave it out (columns), or {declare}."
        )
