"""Genotypes from the store that a VCF or BCF file is converted to.

Hard calls are rows of `calls.bin`, as in a .bed file. Any other variant is a zstd frame in
`dosages.zst` of float32 planes: the dosages, then perhaps P(one copy) and P(two copies).
"""

import os
from pathlib import Path

import numpy as np
import zstandard

from traitwise.io.genotypes import folder as layout
from traitwise.io.genotypes.readers import PackedReader, assemble
from traitwise.kernels.blocks import Block, Dosages


class StoreReader:
    def __init__(self, part: Path, n_samples: int) -> None:
        self.path, self.n_samples = part / layout.DOSAGES, n_samples
        self.calls = PackedReader(part / layout.CALLS, n_samples, 0)

    def read(self, locations: np.ndarray, samples: np.ndarray | None, probabilities: bool) -> Block:
        certain = locations["size"] == 0
        pieces = [
            (np.flatnonzero(chosen), read(locations[chosen], samples, probabilities))
            for chosen, read in ((certain, self.calls.read), (~certain, self._dosages))
            if chosen.any()
        ]
        return assemble(pieces, probabilities)

    def _dosages(
        self, locations: np.ndarray, samples: np.ndarray | None, probabilities: bool
    ) -> Block:
        width = self.n_samples if samples is None else samples.size
        values = np.empty((locations.size, width), np.float32)
        classes = np.empty((*values.shape, 3), np.float32) if probabilities else None
        zstd = zstandard.ZstdDecompressor()
        with self.path.open("rb", buffering=0) as handle:
            for row, (offset, size, _, _) in enumerate(locations.tolist()):
                data = zstd.decompress(os.pread(handle.fileno(), size, offset))
                planes = np.frombuffer(data, "<f4").reshape(-1, self.n_samples)
                planes = planes if probabilities else planes[:1]
                planes = planes if samples is None else planes.take(samples, axis=1, mode="clip")
                values[row] = planes[0]
                if classes is not None:
                    classes[row] = _classes(planes)
        return Dosages(values, classes)


def _classes(planes: np.ndarray) -> np.ndarray:
    if len(planes) == 1:
        return Dosages(planes).class_probabilities()[0]
    _, one, two = planes
    return np.column_stack([np.maximum(1 - one - two, 0), one, two])
