"""Read any variants of an indexed set of files, for any samples."""

import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.genotypes import folder as layout
from traitwise.io.genotypes.bgen_reader import BgenReader
from traitwise.io.genotypes.plink import BED_HEADER_BYTES
from traitwise.io.genotypes.readers import PackedReader, Reader, assemble, without_samples
from traitwise.io.genotypes.store_reader import StoreReader
from traitwise.io.parquet import read_rows
from traitwise.kernels.blocks import Block, HardCalls

BLOCK_BYTES = 96 << 20
_MOST_BLOCK_ROWS = 16_384
_DEFAULT_COLUMNS = [
    *("chromosome", "base_pair_location", "effect_allele", "other_allele", "marker_id", "skip")
]


class Genotypes:
    """The variants of an index folder. Rows count along chromosomes, then positions."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        manifest = layout.read_manifest(self.folder / layout.INDEX)
        self.n_variants: int = manifest["n_variants"]
        self.warnings: list[str] = manifest["warnings"]
        self.files: list[dict[str, Any]] = manifest["files"]
        self.dosages = any(file["dosages"] for file in self.files)
        """Whether `read` may return `Dosages`."""
        self._diploid_ends: list[int] | None = manifest.get("pseudoautosomal")
        self._locations = np.load(self.folder / layout.LOCATIONS, mmap_mode="r")
        self._open: dict[int, tuple[Reader, np.ndarray | None]] = {}
        self._lock = threading.Lock()

    @cached_property
    def samples(self) -> pd.DataFrame:
        """FID, IID and sex: 1 male, 2 female, 0 unknown."""
        return read_rows(self.folder / layout.SAMPLES)

    @cached_property
    def n_samples(self) -> int:
        return len(read_rows(self.folder / layout.SAMPLES, columns=["sex"]))

    def variants(
        self, rows: np.ndarray | None = None, columns: list[str] | None = None
    ) -> pd.DataFrame:
        """Indexed by row. `skip` says why a variant can't be analysed, and is otherwise empty.

        A further column, `pseudoautosomal`, marks the part of X that is diploid in males.
        """
        path, columns = self.folder / layout.VARIANTS, columns or _DEFAULT_COLUMNS
        if "pseudoautosomal" not in columns or self._diploid_ends is None:
            return read_rows(path, rows, columns)
        sites = read_rows(path, rows, list({*columns, "chromosome", "base_pair_location"}))
        between = sites["base_pair_location"].between(*self._diploid_ends, inclusive="neither")
        sites["pseudoautosomal"] |= (sites["chromosome"] == "X") & ~between
        return sites[columns]

    def read(
        self, rows: np.ndarray, samples: np.ndarray | None = None, probabilities: bool = False
    ) -> Block:
        """Effect-allele counts of `rows` x `samples`, each in the order given. Thread-safe.

        The block is `HardCalls` if all these variants have only hard calls. Haploid calls count
        0 or 2. `probabilities` adds genotype probabilities where the file has them.
        """
        locations = self._locations[np.asarray(rows, np.int64)]
        width = self.n_samples if samples is None else len(samples)
        if samples is not None:
            samples = np.asarray(samples)
            inside = width == 0 or (samples.min() >= 0 and samples.max() < self.n_samples)
            if samples.dtype == bool or not inside:
                raise IndexError("samples must be indices into `Genotypes.samples`")
        if not locations.size or not width:
            return HardCalls(np.zeros((locations.size, -(-width // 4)), np.uint8), width)
        pieces = []
        for number in np.unique(locations["file"]).tolist():
            positions = np.flatnonzero(locations["file"] == number)
            block = self._read_file(number, locations[positions], samples, probabilities)
            pieces.append((positions, block))
        return assemble(pieces, probabilities)

    def block_rows(
        self,
        rows: np.ndarray,
        n_samples: int,
        probabilities: bool = False,
        *,
        block_bytes: int = BLOCK_BYTES,
        most_rows: int = _MOST_BLOCK_ROWS,
    ) -> list[np.ndarray]:
        """Split `rows` evenly, so that each `read` returns at most about `block_bytes`."""
        rows = np.asarray(rows, np.int64)
        # Some readers hold every sample until they have chosen.
        width = max(n_samples, self.n_samples)
        row_bytes = width * ((16 if probabilities else 4) if self.dosages else 0.25)
        most = int(np.clip(block_bytes // row_bytes, 1, min(most_rows, _MOST_BLOCK_ROWS)))
        return np.array_split(rows, -(-rows.size // most)) if rows.size else []

    def _read_file(
        self, number: int, locations: np.ndarray, samples: np.ndarray | None, probabilities: bool
    ) -> Block:
        reader, columns = self._reader(number)
        if columns is not None:
            samples = columns if samples is None else columns[samples]
        if samples is None or samples.min() >= 0:
            return reader.read(locations, samples, probabilities)
        block = reader.read(locations, np.maximum(samples, 0), probabilities)
        return without_samples(block, samples < 0)

    def _reader(self, number: int) -> tuple[Reader, np.ndarray | None]:
        with self._lock:
            if number not in self._open:
                file, part = self.files[number], self.folder / str(number)
                path = Path(file["path"])
                in_place = file["reader"] != "store"
                if in_place and (not path.is_file() or path.stat().st_size != file["bytes"]):
                    raise InputError(
                        f"{path}: has moved or changed since it was indexed. "
                        "Run again, and it will be indexed anew."
                    )
                columns = part / layout.COLUMNS
                self._open[number] = (
                    _open_reader(file["reader"], path, file["n_samples"], part),
                    np.load(columns) if columns.exists() else None,
                )
            return self._open[number]


def _open_reader(kind: str, path: Path, n_samples: int, part: Path) -> Reader:
    if kind == "bed":
        return PackedReader(path, n_samples, BED_HEADER_BYTES)
    if kind == "pgen":
        from traitwise.io.genotypes.pgen_reader import PgenReader

        return PgenReader(path, n_samples, part)
    return BgenReader(path, part) if kind == "bgen" else StoreReader(part, n_samples)
