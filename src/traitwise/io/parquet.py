"""Read some rows of a long Parquet file without loading the rest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def read_rows(
    path: Path, rows: np.ndarray | None = None, columns: list[str] | None = None
) -> pd.DataFrame:
    """`rows` in the order given, or all, indexed by their row numbers in the file."""
    with pq.ParquetFile(path) as file:
        if rows is None:
            return file.read(columns, use_threads=False).to_pandas(use_threads=False)
        rows = np.asarray(rows, np.int64)
        if rows.size and not 0 <= rows.min() <= rows.max() < file.metadata.num_rows:
            raise IndexError(f"rows beyond those of {path}")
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
    if not np.array_equal(ascending, rows):
        table = table.take(np.argsort(order))
    return table.to_pandas(use_threads=False).set_axis(pd.Index(rows))
