"""A copy of a BGEN file's 8-bit dosages, so that a run inflates each variant only once.

Inflating takes longer than any statistic, and QC and every analysis would each repeat it.
`levels.bin` holds records as `kernels.level_records` describes them, and `levels.npy` says where.
Whatever the copy lacks is read from the file itself.
"""

import shutil
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from traitwise.io.genotypes.readers import read_into
from traitwise.kernels import level_records
from traitwise.kernels.blocks import LevelDosages
from traitwise.kernels.jit import FAR_AHEAD, parallel_iter

_RECORDS, _PLACES = "levels.bin", "levels.npy"
_SPAN_WORDS = 1 << 18  # stays in cache between reading and decoding
_BATCH_GENOTYPES = 2 << 20

LevelSource = Callable[[np.ndarray, np.ndarray], Iterable[int]]
"""Given locations and one row of levels, it yields the offset of each variant that it put there."""


def write_cache(
    source: LevelSource, locations: np.ndarray, n_samples: int, folder: Path, threads: int
) -> None:
    """`locations` ascend. Nothing is written where the disk would be left short of room."""
    if 3 * n_samples * locations.size > shutil.disk_usage(folder).free:
        return

    def encode(batch: np.ndarray) -> tuple[list[tuple[int, int]], np.ndarray]:
        levels, sizes, used = LevelDosages.empty(1, n_samples).levels, [], 0
        records = np.empty(batch.size * level_records.dense_words(levels.size), np.uint32)
        for offset in source(batch, levels[0]):
            sizes.append((offset, level_records.encode(levels, n_samples, records[used:])))
            used += sizes[-1][1]
        return sizes, records[:used]

    step = min(max(_BATCH_GENOTYPES // n_samples, 1), 1024)
    batches = np.split(locations, range(step, locations.size, step))
    written = [np.empty((0, 2), np.int64)]
    try:
        with (folder / _RECORDS).open("wb") as handle:
            for sizes, records in parallel_iter(encode, batches, threads, FAR_AHEAD):
                handle.write(records.data)
                written.append(np.array(sizes, np.int64).reshape(-1, 2))
    except OSError:  # a quota, perhaps
        (folder / _RECORDS).unlink(missing_ok=True)
        return
    offsets, words = np.vstack(written).T
    if offsets.size:
        np.save(folder / _PLACES, np.array([offsets, np.cumsum(words) - words, words], order="C"))


class BgenCache:
    def __init__(self, folder: Path) -> None:
        self._path, places = folder / _RECORDS, folder / _PLACES
        self._places = (
            np.load(places, mmap_mode="r") if self._path.exists() and places.exists() else None
        )

    def fill(self, offsets: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Fill the rows of `levels` of the variants at these `offsets`. Returns which it has."""
        if self._places is None:
            return np.zeros(offsets.size, bool)
        known, starts, sizes = self._places
        numbers = np.minimum(np.searchsorted(known, offsets), known.size - 1)
        found = np.asarray(known[numbers] == offsets)
        rows = np.flatnonzero(found)[np.argsort(numbers[found])]
        starts, sizes = np.asarray(starts[numbers[rows]]), np.asarray(sizes[numbers[rows]])
        far = starts[1:] - (starts + sizes)[:-1] > _SPAN_WORDS // 32
        cuts = np.flatnonzero(far | (np.diff(starts // _SPAN_WORDS) > 0)) + 1
        records = np.empty(_SPAN_WORDS + sizes.max(initial=0), np.uint32)
        with self._path.open("rb", buffering=0) as handle:
            for a, b in pairwise([0, *cuts.tolist(), rows.size] if rows.size else []):
                span = records[: starts[b - 1] + sizes[b - 1] - starts[a]]
                read_into(handle, span.view(np.uint8), 4 * int(starts[a]))
                level_records.decode(span, starts[a:b] - starts[a], sizes[a:b], rows[a:b], levels)
        return found
