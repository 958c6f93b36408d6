"""The tabix index of a variant table, from what its writer knows, without reading the table again.

The layout is that of the tabix specification, with the bins of the SAM specification, section 5.3.
"""

import errno
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.io.bgzf import END_OF_FILE, blocks
from traitwise.io.output import atomic

_LIMIT = 1 << 29
_WINDOW_BITS, _FIRST_LEAF, _SUMMARY_BIN = 14, 4681, 37450
_BIN = np.dtype([("number", "<u4"), ("chunks", "<i4"), ("start", "<u8"), ("end", "<u8")])


class TabixIndex:
    """Of a sorted table with a header line, whose first two columns are chromosome and position."""

    def __init__(self) -> None:
        self._runs: dict[str, list[tuple[np.ndarray, np.ndarray, int, int]]] = {}
        """By chromosome and part: the 16 kb windows, their first lines, the end and the lines."""
        self._last, self._largest = ("", 0), 0

    def add(self, chromosomes: pa.Array, positions: np.ndarray, offsets: np.ndarray) -> None:
        """Note the next lines. `offsets` has the virtual offset of each, and then of their end."""
        runs, first = pc.run_end_encode(chromosomes), 0
        for name, stop in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
            own, continued = positions[first:stop], name == self._last[0]
            steps = np.diff(own, prepend=self._last[1] if continued else 0)
            if steps.min() < 0 or (name in self._runs and not continued):
                raise ValueError(f"the variants of chromosome {name} are out of order")
            windows = np.maximum(own - 1, 0) >> _WINDOW_BITS
            new = np.flatnonzero(np.diff(windows, prepend=-1))
            part = windows[new], offsets[first + new], int(offsets[stop]), len(own)
            self._runs.setdefault(name, []).append(part)
            self._last, self._largest, first = (name, own[-1]), max(self._largest, own[-1]), stop

    def write(self, table: Path) -> None:
        """Write beside the finished table."""
        with atomic(table.with_name(f"{table.name}.tbi")) as partial:
            if self._largest >= _LIMIT:
                _write_csi(table, partial)
                return
            names = b"".join(name.encode() + b"\0" for name in self._runs)
            columns = (0, 1, 2, 2, ord("#"), 1)  # generic; name, start and end; comments; header
            header = struct.pack("<4s8i", b"TBI\1", len(self._runs), *columns, len(names))
            content = b"".join([header, names, *map(self._chromosome, self._runs), bytes(8)])
            partial.write_bytes(b"".join([*blocks(content), END_OF_FILE]))

    def _chromosome(self, name: str) -> bytes:
        windows, starts, ends, lines = zip(*self._runs[name], strict=True)
        window, start = np.concatenate(windows), np.concatenate(starts)
        steps = np.diff(window, prepend=-1)  # zero where two parts share a window
        bins = np.ones(np.count_nonzero(steps), _BIN)
        bins["number"], bins["start"] = _FIRST_LEAF + window[steps > 0], start[steps > 0]
        bins["end"] = np.append(bins["start"][1:], np.uint64(ends[-1]))
        summary = struct.pack("<Ii4Q", _SUMMARY_BIN, 2, start[0], ends[-1], sum(lines), 0)
        linear = np.repeat(start, steps).astype("<u8")
        counts = struct.pack("<i", len(bins) + 1), struct.pack("<i", len(linear))
        return b"".join((counts[0], bins.tobytes(), summary, counts[1], linear.tobytes()))


def _write_csi(table: Path, index: Path) -> None:
    """The classic layout ends at 512 Mb. htslib tells the newer one by its content."""
    from pysam.libctabix import tabix_index

    columns: dict[str, Any] = {"seq_col": 0, "start_col": 1, "end_col": 1}
    try:
        tabix_index(str(table), force=True, line_skip=1, index=str(index), csi=True, **columns)
    except OSError as error:
        # pysam drops the system's reason for a failed write.
        if error.errno is None and os.statvfs(table.parent).f_bavail < 16:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(table)) from error
        raise OSError(error.errno, error.strerror or str(error), str(table)) from error
