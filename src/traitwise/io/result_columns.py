"""A variant table's columnar twin: the same numbers for every variant, many times faster to read.

It lies under `work/`, and later steps read it in place of the text, which may list only some rows.
The variants' names are not repeated for each trait: they come from the genotype index.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from traitwise.io.output import atomic, require_version
from traitwise.io.parquet import take_rows
from traitwise.io.table_text import DIGITS, significant

VERSION = 1
VARIANT_COLUMNS = ("chromosome", "base_pair_location", "effect_allele", "other_allele", "marker_id")
LOG_P, LOG_P_DIGITS = "neg_log_10_p_value", 10  # enough to give back six digits of 1e-2000


def store_columns(
    parts: Iterable[Mapping[str, Any]], path: Path, variants: Path
) -> Iterator[Mapping[str, Any]]:
    """Write each part as it passes. Its `row` holds row numbers of the table `variants`."""
    metadata = {"version": str(VERSION), "variants": os.path.relpath(variants, path.parent)}
    with atomic(path) as partial, ExitStack() as stack:
        writer = None
        for part in parts:
            table = pa.table({n: _compact(n, v) for n, v in part.items()}, metadata=metadata)
            writer = writer or stack.enter_context(_writer(partial, table.schema))
            writer.write_table(table)
            yield part


def _writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    floats = [field.name for field in schema if pa.types.is_floating(field.type)]
    return pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        write_statistics=False,
        use_dictionary=[name for name in schema.names if name not in (*floats, "row")],
        column_encoding=dict.fromkeys(floats, "BYTE_STREAM_SPLIT") | {"row": "DELTA_BINARY_PACKED"},
    )


def _digits(name: str) -> int:
    return LOG_P_DIGITS if name == LOG_P else DIGITS


def _compact(name: str, values: Any) -> Any:
    """Round as the text does, and clear the bytes that those digits don't need: zeros compress."""
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
        return values
    unused = np.uint64(0xFFFF if name == LOG_P else 0xFFFFFF)
    return (significant(values, _digits(name)).view(np.uint64) & ~unused).view(np.float64)


def read_columns(path: Path, columns: list[str], at_least: float | None = None) -> pd.DataFrame:
    """Columns that the table's method doesn't give are NaN, as they are in the text.

    With `at_least`, only the variants whose -log10 p reaches it, indexed by their places.
    """
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        require_version(path, int(schema.metadata[b"version"]), VERSION)
        wanted = {"row", *columns, *([] if at_least is None else [LOG_P])}
        table = file.read([name for name in schema.names if name in wanted], use_threads=False)
    places = None
    if at_least is not None:
        places = np.flatnonzero(significant(table[LOG_P].to_numpy(), LOG_P_DIGITS) >= at_least)
        table = table.take(places)
    found = dict(zip(table.column_names, table.columns, strict=True))
    if labels := [name for name in columns if name in VARIANT_COLUMNS]:
        variants = path.parent / schema.metadata[b"variants"].decode()
        taken = take_rows(variants, table["row"].to_numpy(), labels)
        found |= {name: taken[name] for name in labels}
    blank = np.full(len(table), np.nan)
    values = {name: _restored(name, found[name]) if name in found else blank for name in columns}
    return pd.DataFrame(values).set_axis(pd.RangeIndex(len(table)) if places is None else places)


def _restored(name: str, column: pa.ChunkedArray) -> Any:
    if name == "chromosome":
        runs = pc.run_end_encode(column.combine_chunks())  # a table is sorted by chromosome
        labels = pd.Categorical(pd.array(runs.values.to_pylist(), "str"))
        return labels.repeat(np.diff(runs.run_ends.to_numpy(), prepend=0))
    if pa.types.is_floating(column.type):
        return significant(column.to_numpy(), _digits(name))
    return column.to_numpy() if pa.types.is_integer(column.type) else column.to_pandas().array
