"""Plain data as one NPZ file: arrays, tables as Parquet, and the structure around them as JSON.

Plain data is arrays, tables, numbers and text, in any lists, tuples and dicts, and in dataclasses
and named tuples of ours.
"""

import json
import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import lru_cache
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd


def write_record(state: object, file: BinaryIO, version: int) -> None:
    arrays: dict[str, Any] = {}
    structure = np.bytes_(json.dumps(_encoded(state, arrays)))
    np.savez(file, version=version, structure=structure, **arrays)


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    """Its arrays and tables go into `arrays`."""
    kind, name = type(value), str(len(arrays))
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays[name] = value
        return ["array", name]
    if kind is pd.DataFrame:
        arrays[name] = np.frombuffer(value.to_parquet(), np.uint8)
        return ["table", name]
    if kind in (list, tuple, dict):
        items = value.items() if kind is dict else value
        return [kind.__name__, [_encoded(item, arrays) for item in items]]
    names = [f.name for f in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", ())
    if names and kind.__module__.startswith("traitwise."):
        own = {name: getattr(value, name) for name in names}
        return [f"{kind.__module__}:{kind.__name__}", _encoded(own, arrays)]
    raise TypeError(f"{kind.__name__} is not plain data")


class Record(NamedTuple):
    version: int
    structure: Any
    arrays: Any


def open_record(path: Path) -> Record:
    """The last one stays open, since a job may ask a file of many traits about each in turn."""
    found = path.stat()
    return _opened(path, (found.st_ino, found.st_size, found.st_mtime_ns, os.getpid()))


@lru_cache(1)
def _opened(path: Path, status: tuple[int, ...]) -> Record:
    arrays = np.load(path)
    return Record(int(arrays["version"]), json.loads(arrays["structure"][()]), arrays)


def decoded(record: Record, wanted: Callable[[Any], bool]) -> Any:
    """Entries of dicts are read only if their keys are `wanted`."""

    def decode(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        kind, content = value
        if kind in ("array", "table"):
            array = record.arrays[content]
            return array[()] if kind == "array" else pd.read_parquet(BytesIO(array.tobytes()))
        if kind == "dict":
            entries = ((decode(key), item) for _, (key, item) in content)
            return {k: decode(v) for k, v in entries if wanted(k)}
        if kind in ("list", "tuple"):
            return (list if kind == "list" else tuple)(map(decode, content))
        module, name = kind.removeprefix("traitwise.").split(":")
        own = {key: decode(item) for _, (key, item) in content[1]}
        return getattr(import_module(f"traitwise.{module}"), name)(**own)

    return decode(record.structure)
