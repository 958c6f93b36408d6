"""A scan job's results, all tables in one file, until they are gathered.

Block follows block, each with its variants' rows and then every table's columns, as raw arrays.
A JSON footer says where they lie, so that reading one table costs the same however many there are.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from traitwise.io.output import atomic, require_version

_VERSION = b"traitwise chunk 2"
_ROW = np.dtype("<i8")
Tables = dict[tuple[str, str], dict[str, np.ndarray]]


def write_chunk(blocks: Iterable[tuple[np.ndarray, Tables]], path: Path) -> None:
    """Store each block's variant rows and tables as it arrives."""
    sizes: list[int] = []
    kinds: dict[tuple[str, str], dict[str, str]] = {}
    with atomic(path) as partial, partial.open("wb", buffering=1 << 20) as file:
        for rows, tables in blocks:
            found = {key: {n: v.dtype.str for n, v in own.items()} for key, own in tables.items()}
            kinds = kinds or found
            columns = [tables[key][name] for key, own in kinds.items() for name in own]
            if found != kinds or any(v.shape != rows.shape or v.dtype.hasobject for v in columns):
                raise ValueError("every block needs the same columns, with a number per variant")
            file.writelines(np.ascontiguousarray(v).data for v in (rows.astype(_ROW), *columns))
            sizes.append(len(rows))
        footer = json.dumps({"sizes": sizes, **_layout(kinds)}).encode()
        file.write(footer + len(footer).to_bytes(8) + _VERSION)


def _layout(kinds: dict[tuple[str, str], dict[str, str]]) -> dict[str, Any]:
    """Offsets and the width count bytes per variant. Most tables share their set of columns."""
    width, tables = _ROW.itemsize, {}
    distinct: dict[tuple[tuple[str, str], ...], int] = {}
    for key, own in kinds.items():
        tables[json.dumps(key)] = width, distinct.setdefault(tuple(own.items()), len(distinct))
        width += sum(np.dtype(kind).itemsize for kind in own.values())
    return {"width": width, "tables": tables, "columns": list(distinct)}


def read_chunk(path: Path, trait: str, test: str) -> Iterator[dict[str, np.ndarray]]:
    """One table's columns and `row`; nothing if the job had no variants."""
    with path.open("rb") as file:
        end = file.seek(max(file.seek(0, 2) - 8 - len(_VERSION), 0))
        length = int.from_bytes(file.read(8))
        require_version(path, file.read(), _VERSION)
        file.seek(end - length)
        layout = json.loads(file.read(length))
        if not layout["sizes"]:
            return
        offset, kinds = layout["tables"][json.dumps([trait, test])]
        total, done = sum(layout["sizes"]), 0
        rows = np.empty(total, _ROW)
        columns = {name: np.empty(total, kind) for name, kind in layout["columns"][kinds]}
        for size in layout["sizes"]:
            for start, arrays in ((0, [rows]), (offset, list(columns.values()))):
                file.seek(done * layout["width"] + start * size)
                for array in arrays:
                    file.readinto(array[done : done + size].data)
            done += size
    yield {"row": rows, **columns}
