"""Large tables as block-gzipped text."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from traitwise.io.output import atomic
from traitwise.io.table_text import lines

# From the SAM specification, section 4.1.
_BLOCK_BYTES = 0xFF00
_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
END_OF_FILE = _HEADER + bytes.fromhex("1b0003000000000000000000")


def write_table(
    parts: Iterable[Mapping[str, Any]],
    path: Path,
    written: Callable[[Mapping[str, Any], np.ndarray], None] | None = None,
) -> None:
    """Write the parts of one table, each a mapping from column name to values.

    `written` is called with each part, and the virtual offsets of its lines and of their end:
    where a line's block starts in the file, times 65,536, plus where the line starts in its text.
    """
    with atomic(path) as partial, partial.open("wb") as handle:
        for index, columns in enumerate(parts):
            if not index:
                handle.writelines(blocks(("\t".join(columns) + "\n").encode()))
            text, offsets = lines(columns.values())
            starts = np.cumsum([handle.tell(), *map(handle.write, blocks(text))])
            if written:
                block, within = np.divmod(offsets[:-1], _BLOCK_BYTES)
                written(columns, np.append(starts[block] << 16 | within, starts[-1] << 16))
        handle.write(END_OF_FILE)


def blocks(content: bytes | memoryview) -> Iterator[bytes]:
    """Gzip members with their sizes in their headers.

    ISA-L makes a table 8% larger than libdeflate's second level, in a quarter of the time.
    """
    for start in range(0, len(content), _BLOCK_BYTES):
        text = memoryview(content)[start : start + _BLOCK_BYTES]
        packed = isal_zlib.compress(text, 1, -isal_zlib.MAX_WBITS)
        size, checksum = struct.pack("<H", len(packed) + 25), isal_zlib.crc32(text)
        yield b"".join((_HEADER, size, packed, struct.pack("<II", checksum, len(text))))
