"""Read some rows of a long Parquet file without loading the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from traitwise.io.fingerprints import read_once

_KEPT_ROWS = 300_000


def read_rows(
    path: Path, rows: np.ndarray | None = None, columns: list[str] | None = None
) -> pd.DataFrame:
    """`rows` in the order given, or all, indexed by their row numbers in the file."""
    if rows is None:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False).to_pandas(use_threads=False)
    rows = np.asarray(rows, np.int64)
    return take_rows(path, rows, columns).to_pandas(use_threads=False).set_axis(pd.Index(rows))


@read_once
def _kept_columns(path: Path) -> dict[str, pa.ChunkedArray]:
    """Those read so far of a short file, which a job may ask about for each of its traits."""
    return {}


def take_rows(path: Path, rows: np.ndarray, columns: list[str] | None = None) -> pa.Table:
    """`rows` in the order given."""
    with pq.ParquetFile(path) as file:
        if rows.size and not 0 <= rows.min() <= rows.max() < file.metadata.num_rows:
            raise IndexError(f"rows beyond those of {path}")
        if columns and file.metadata.num_rows <= _KEPT_ROWS:
            kept = _kept_columns(path)
            for name in set(columns) - set(kept):
                kept[name] = file.read([name], use_threads=False).combine_chunks()[name]
            return pa.table({name: kept[name] for name in columns}).take(rows)
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        starts = np.cumsum([0, *sizes])
        order = np.argsort(rows, kind="stable")
        ascending = rows[order]
        bounds = np.searchsorted(ascending, starts)
        tables = [file.read_row_groups([], columns)]
        for group in np.flatnonzero(np.diff(bounds)):
            wanted = ascending[bounds[group] : bounds[group + 1]] - starts[group]
            tables.append(file.read_row_group(group, columns, use_threads=False).take(wanted))
    table = pa.concat_tables(tables)
    return table if np.array_equal(ascending, rows) else table.take(np.argsort(order))
