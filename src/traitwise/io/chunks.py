"""A scan job's results, all tables in one Arrow file, until they are gathered."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa

from traitwise.errors import InputError
from traitwise.io.output import atomic

_VERSION = {b"traitwise_chunk": b"1"}
Tables = dict[tuple[str, str], dict[str, np.ndarray]]


def write_chunk(blocks: Iterable[tuple[np.ndarray, Tables]], path: Path) -> None:
    """Store each block's variant rows and tables as it arrives."""
    with atomic(path) as partial, ExitStack() as stack:
        sink, writer = stack.enter_context(partial.open("wb")), None
        for rows, tables in blocks:
            columns = {
                json.dumps([*key, name]): values
                for key, table in tables.items()
                for name, values in table.items()
            }
            batch = pa.record_batch({"row": rows, **columns}, metadata=_VERSION)
            writer = writer or stack.enter_context(pa.ipc.new_file(sink, batch.schema))
            writer.write_batch(batch)


def read_chunk(path: Path, trait: str, test: str) -> Iterator[dict[str, np.ndarray]]:
    """One table's columns and `row`; nothing if the job had no variants."""
    if not path.stat().st_size:
        return
    with pa.memory_map(str(path)) as source:
        table = pa.ipc.open_file(source).read_all()
        if table.schema.metadata != _VERSION:
            raise InputError(f"{path}: from another version of traitwise. Delete it and run again.")
        keys = {name: json.loads(name) for name in table.column_names[1:]}
        wanted = {"row": "row"} | {k[2]: name for name, k in keys.items() if k[:2] == [trait, test]}
        columns = {name: table[stored].to_numpy().copy() for name, stored in wanted.items()}
    yield columns
