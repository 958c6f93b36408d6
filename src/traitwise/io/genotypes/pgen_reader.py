"""Genotypes from a PGEN file, through pgenlib."""

import os
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np
import pgenlib

from traitwise.io.genotypes import folder as layout
from traitwise.io.genotypes.readers import assemble, subset
from traitwise.io.genotypes.sources import damaged
from traitwise.kernels import decode
from traitwise.kernels.blocks import Block, Dosages, HardCalls

_BUFFER_BYTES = 1 << 19


class PgenReader:
    """pgenlib's readers keep state, so each thread borrows one of its own."""

    def __init__(self, path: Path, n_samples: int, part: Path) -> None:
        self.path, self.n_samples = path, n_samples
        offsets = part / layout.ALLELE_OFFSETS
        self.allele_offsets = np.load(offsets) if offsets.exists() else None
        self.idle: SimpleQueue[pgenlib.PgenReader] = SimpleQueue()

    def read(self, locations: np.ndarray, samples: np.ndarray | None, probabilities: bool) -> Block:
        pieces = []
        kinds = 2 * locations["allele"] + (locations["size"] > 0)
        try:
            reader = self._borrow()
            for kind in np.unique(kinds).tolist():
                positions = np.flatnonzero(kinds == kind)
                records = locations["offset"][positions].astype(np.uint32)
                read = self._dosages if kind % 2 else self._calls
                pieces.append((positions, subset(read(reader, records, kind // 2), samples)))
        except RuntimeError as error:
            raise damaged(self.path, f"pgenlib can't read it ({str(error).strip()})") from error
        self.idle.put(reader)
        return assemble(pieces, probabilities=False)

    def _borrow(self) -> pgenlib.PgenReader:
        try:
            return self.idle.get_nowait()
        except Empty:
            return pgenlib.PgenReader(
                os.fsencode(self.path), self.n_samples, allele_idx_offsets=self.allele_offsets
            )

    def _calls(self, reader: pgenlib.PgenReader, records: np.ndarray, allele: int) -> Block:
        packed = np.empty((records.size, -(-self.n_samples // 4)), np.uint8)
        step = min(max(_BUFFER_BYTES // self.n_samples, 1), records.size)
        counts = np.zeros((step, 4 * packed.shape[1]), np.int8)
        for start in range(0, records.size, step):
            batch = records[start : start + step]
            reader.read_list(batch, counts, allele)
            decode.pack_counts(
                counts[: batch.size].reshape(-1).view(np.uint32),
                packed[start : start + step].reshape(-1),
            )
        return HardCalls(packed, self.n_samples)

    def _dosages(self, reader: pgenlib.PgenReader, records: np.ndarray, allele: int) -> Block:
        values = np.empty((records.size, self.n_samples), np.float32)
        step = max(_BUFFER_BYTES // values[0].nbytes, 1)  # so that they are still in the cache
        for start in range(0, records.size, step):
            batch = values[start : start + step]
            reader.read_dosages_list(records[start : start + step], batch, allele)
            decode.negative_to_nan(batch.reshape(-1))
        return Dosages(values)
