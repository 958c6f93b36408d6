"""Large tables as block-gzipped text, formatted a column at a time."""

import errno
import os
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import deflate
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.io.output import MISSING, atomic

DIGITS = 7
_TBI_LIMIT = 1 << 29
# From the SAM specification, section 4.1.
_BLOCK_BYTES = 0xFF00
_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_END_OF_FILE = _HEADER + bytes.fromhex("1b0003000000000000000000")


def significant(values: np.ndarray, digits: int = DIGITS) -> np.ndarray:
    """Round, so that the shortest text of each number has at most `digits` significant digits."""
    values = np.asarray(values, np.float64)
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        # Powers of ten are exact up to 1e22; beyond that a number keeps all its digits.
        exact = (places >= 0) & (places <= 22)
        scale = (10.0 ** np.arange(23))[np.where(exact, places, 0).astype(int)]
        return np.where(exact, np.rint(values * scale) / scale, values)


def as_text(column: Any, digits: int = DIGITS) -> pa.Array:
    """A numpy, pandas or Arrow column as Arrow text, with nulls for NaN."""
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        column = pa.array(column, from_pandas=True)
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_floating(column.type):
        rounded = significant(column.to_numpy(zero_copy_only=False), digits)
        column = pa.array(rounded, from_pandas=True)
    return column.cast(pa.large_string())


def _lines(columns: Mapping[str, Any]) -> bytes:
    def text(value: str) -> pa.Scalar:
        return pa.scalar(value, pa.large_string())

    rows = pc.binary_join_element_wise(
        *map(as_text, columns.values()),
        text("\t"),
        null_handling="replace",
        null_replacement=MISSING,
    )
    if not len(rows):
        return b""
    whole = pc.binary_join(pa.LargeListArray.from_arrays([0, len(rows)], rows), text("\n"))
    return whole[0].as_buffer().to_pybytes() + b"\n"


def write_table(parts: Iterable[Mapping[str, Any]], path: Path) -> None:
    """Write the parts of one table, each a mapping from column name to values."""
    with atomic(path) as partial, partial.open("wb") as handle:
        for index, columns in enumerate(parts):
            header = "" if index else "\t".join(columns) + "\n"
            text = memoryview(header.encode() + _lines(columns))
            for start in range(0, len(text), _BLOCK_BYTES):
                handle.write(_block(text[start : start + _BLOCK_BYTES]))
        handle.write(_END_OF_FILE)


def _block(text: memoryview) -> bytes:
    """One gzip member with its size in the header. libdeflate is five times as fast as pysam."""
    packed = deflate.deflate_compress(text, 3)
    size, checksum = struct.pack("<H", len(packed) + 25), deflate.crc32(text)
    return b"".join((_HEADER, size, packed, struct.pack("<II", checksum, len(text))))


def write_tabix_index(table: Path, largest_position: int) -> None:
    """Index a sorted table whose first two columns are chromosome and position."""
    from pysam.libctabix import tabix_index

    with atomic(table.with_name(f"{table.name}.tbi")) as partial:
        try:
            # The classic layout ends at 512 Mb. htslib tells the newer one by its content.
            tabix_index(
                str(table),
                force=True,
                seq_col=0,
                start_col=1,
                end_col=1,
                line_skip=1,
                index=str(partial),
                csi=largest_position >= _TBI_LIMIT,
            )
        except OSError as error:
            raise _with_cause(error, table) from error


def _with_cause(error: OSError, path: Path) -> OSError:
    """pysam drops the system's reason for a failed write."""
    if error.errno is None and os.statvfs(path.parent).f_bavail < 16:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
    return OSError(error.errno, error.strerror or str(error), error.filename or str(path))
