"""`write_tsv` and `read_tsv` for a table with a row per person: the same, but by Arrow."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from traitwise.io.output import MISSING, TEXT_COLUMNS, atomic, write_tsv
from traitwise.io.table_text import by_arrow


def write_long(frame: pd.DataFrame, path: Path) -> None:
    """For columns of text, integers and floats."""
    columns = [_text(column) for _, column in frame.items()]
    text, _ = by_arrow(columns)
    counts = np.bincount(np.frombuffer(text, np.uint8), minlength=256)
    if counts[list(b'\t\n\r"')].sum() != frame.size:  # a cell needs quotes
        write_tsv(frame, path)
        return
    with atomic(path) as partial, partial.open("wb") as handle:
        handle.writelines([("\t".join(frame.columns) + "\n").encode(), text])


def _text(column: pd.Series) -> pa.Array:
    if column.dtype != "float64":
        return pa.array(column, from_pandas=True)
    codes, values = pd.factorize(column)
    distinct = pa.array([f"{value:.8g}" for value in values.tolist()], pa.large_string())
    return pc.take(distinct, pa.array(codes, mask=codes < 0))


def read_long(path: Path, columns: Collection[str]) -> pd.DataFrame:
    """Those of `columns` that the table has."""
    with path.open(encoding="utf-8") as handle:
        names = [name for name in handle.readline().rstrip("\n").split("\t") if name in columns]
    table = csv.read_csv(
        path,
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(delimiter="\t", newlines_in_values=True),
        csv.ConvertOptions(
            include_columns=names,
            column_types=dict.fromkeys(TEXT_COLUMNS, pa.large_string()),
            null_values=[MISSING],
            strings_can_be_null=True,
        ),
    )
    return table.to_pandas(use_threads=False)
