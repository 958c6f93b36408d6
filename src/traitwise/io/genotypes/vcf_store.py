"""Convert a VCF or BCF file, once, to the store that `store_reader` describes."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import cyvcf2
import numpy as np
import pyarrow as pa
import zstandard

from traitwise.errors import InputError
from traitwise.io.chromosomes import normalise_name
from traitwise.io.genotypes import folder as layout
from traitwise.io.genotypes import vcf
from traitwise.io.genotypes.listing import rows_to_table
from traitwise.io.genotypes.samples import FEMALE, MALE, UNKNOWN_SEX
from traitwise.io.genotypes.sources import damaged
from traitwise.io.genotypes.vcf_calls import HaploidScale, RecordCalls, RecordError
from traitwise.kernels import decode

_BATCH = 100_000


def convert(path: Path, field: str, folder: Path) -> tuple[pa.Table, list[str]]:
    """Write the store in `folder`. Returns the variant list, and warnings."""
    vcf.read_header(path, field)
    n_samples = len(vcf.parse_header(path).names)
    ploidy, name_of = _XPloidy(n_samples), cache(normalise_name)
    scale = HaploidScale()
    tables, rows = [], []
    with (
        (folder / layout.CALLS).open("wb") as calls,
        (folder / layout.DOSAGES).open("wb") as frames,
    ):
        store = _Store(calls, frames, n_samples)
        for record in _records(path):
            chromosome, position, ref = record.CHROM, record.POS, record.REF
            try:
                sex_linked = name_of(chromosome) in ("X", "Y", "MT")
                found = RecordCalls(record, n_samples, field, sex_linked, scale)
                for allele, alt in enumerate(record.ALT or ["."], 1):
                    where = store.add(found, allele)
                    rows.append((chromosome, position, alt, ref, record.ID or ".", *where, 1))
            except RecordError as error:
                raise InputError(
                    f"{path}: the variant at {chromosome}:{position}: {error}. "
                    "Repair the file, or read another field (genotypes.field)."
                ) from error
            if name_of(chromosome) == "X":
                ploidy.add(found)
            if len(rows) >= _BATCH:
                tables.append(rows_to_table(rows))
                rows.clear()
    ploidy.save(folder / layout.SEX)
    return pa.concat_tables([*tables, rows_to_table(rows)]), ploidy.warnings(path)


def _records(path: Path) -> Iterator[Any]:
    # htslib's own messages are mostly about harmless gaps in the header.
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    where = "its header"
    try:
        # An absolute path can't be taken for a URL.
        reader = cyvcf2.VCF(os.path.abspath(path))
        where = "its first variant"
        for record in reader:
            # cyvcf2 hands over a failed record if its contig is new, and crashes on its REF.
            if not record.CHROM:  # a blank line
                continue
            if not (record.ALT or record.FORMAT):
                raise RecordError("incomplete")
            _ = record.CHROM, record.ID, record.REF, record.ALT, record.FORMAT  # valid UTF-8?
            yield record
            where = f"the variant after {record.CHROM}:{record.POS}"
        reader.close()
    except Exception as error:  # cyvcf2 raises nothing more specific
        raise damaged(path, f"{where} can't be read (`bcftools view` shows why)") from error


class _Store:
    def __init__(self, calls: BinaryIO, frames: BinaryIO, n_samples: int) -> None:
        self.calls, self.frames, self.n_calls = calls, frames, 0
        self.packed = np.empty(-(-n_samples // 4), np.uint8)
        self.zstd = zstandard.ZstdCompressor(level=1, write_checksum=True)

    def add(self, record: RecordCalls, allele: int) -> tuple[int, int]:
        """Append one ALT allele's row, and return its offset and size."""
        if record.only_calls:
            counts = record.counts(allele)
        else:
            planes = record.planes(allele)
            if (np.abs(planes - np.rint(planes)) > 0).any():
                frame = self.zstd.compress(planes.astype("<f4").tobytes())
                self.frames.write(frame)
                return self.frames.tell() - len(frame), len(frame)
            counts = np.zeros(4 * self.packed.size, np.int8)
            counts[: record.n_samples] = np.nan_to_num(planes[0], nan=-1)
        decode.pack_counts(counts.view(np.uint32), self.packed)
        self.calls.write(self.packed.data)
        self.n_calls += 1
        return self.n_calls - 1, 0


class _XPloidy:
    """VCF doesn't record sex, but males' calls on X are haploid."""

    def __init__(self, n_samples: int) -> None:
        self.haploid, self.diploid = np.zeros((2, n_samples), np.int64)
        self.without_calls = 0

    def add(self, record: RecordCalls) -> None:
        if record.alleles is None:
            self.without_calls += record.classes is None
            return
        called = record.alleles[:, 0] >= 0
        if (record.haploid & called).any():  # pseudoautosomal records say nothing
            self.haploid += record.haploid & called
            self.diploid += ~record.haploid & called

    def save(self, path: Path) -> None:
        if self.haploid.any():
            sexes = [self.haploid > self.diploid, self.haploid < self.diploid]
            np.save(path, np.select(sexes, [MALE, FEMALE], UNKNOWN_SEX).astype(np.int8))

    def warnings(self, path: Path) -> list[str]:
        if not self.without_calls:
            return []
        return [
            f"{path.name} has {self.without_calls:,} variants on X with DS but no GT to show "
            "ploidy. Males' dosages are read as written, and should run from 0 to 2."
        ]
