"""A tissue's values on disk, so that memory doesn't grow with the number of genes."""

from pathlib import Path

import numpy as np

# Bare float64 rows. The versioned state file beside them gives their width and meaning.


def append_rows(path: Path, values: np.ndarray) -> None:
    """Add [genes, donors] to the file."""
    with path.open("ab") as handle:
        handle.write(values.astype("<f8").tobytes())


def read_rows(path: Path, rows: np.ndarray, width: int) -> np.ndarray:
    """The given rows, [genes, width]; all NaN where a row number is -1."""
    values = np.full((len(rows), width), np.nan)
    with path.open("rb") as handle:
        for index in np.flatnonzero(rows >= 0):
            handle.seek(8 * width * int(rows[index]))
            values[index] = np.frombuffer(handle.read(8 * width), "<f8")
    return values
