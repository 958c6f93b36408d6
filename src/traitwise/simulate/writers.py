"""Stream a simulated cohort to each genotype format. Every writer returns the path it is given."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path

import deflate
import numpy as np

from traitwise.simulate.genotypes import Cohort

_SITE = ["chromosome", "base_pair_location", "marker_id", "other_allele", "effect_allele"]
_GENOTYPES = np.array([b"0/0", b"0/1", b"1/1", b"./."])
_DECIMALS = np.array([b"%.5f" % (level / 255) for level in range(511)])


def write_bed(path: Path, cohort: Cohort) -> Path:
    """Write the true calls to `path` (.bed), with a .bim and a .fam beside it."""
    samples = cohort.samples[["FID", "IID"]].assign(
        father=0, mother=0, sex=cohort.samples["sex"], trait=-9
    )
    samples.to_csv(path.with_suffix(".fam"), sep="\t", header=False, index=False)
    order = ["chromosome", "marker_id", "cm", "base_pair_location", "effect_allele", "other_allele"]
    variants = cohort.variants.assign(cm=0)[order]
    variants.to_csv(path.with_suffix(".bim"), sep="\t", header=False, index=False)
    with path.open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for packed in cohort.chunks():
            bed.write(np.ascontiguousarray(packed).data)
    return path


def write_pgen(path: Path, cohort: Cohort) -> Path:
    """Write `path` (.pgen), a .pvar and a .psam; with dosages if the cohort is imputed."""
    import pgenlib

    cohort.samples[["FID", "IID", "sex"]].to_csv(
        path.with_suffix(".psam"), sep="\t", header=["#FID", "IID", "SEX"], index=False
    )
    cohort.variants[_SITE].to_csv(
        path.with_suffix(".pvar"),
        sep="\t",
        header=["#CHROM", "POS", "ID", "REF", "ALT"],
        index=False,
    )
    imputed = cohort.clarity is not None
    with pgenlib.PgenWriter(
        os.fsencode(path),
        len(cohort.samples),
        variant_ct=len(cohort.variants),
        nonref_flags=False,
        dosage_present=imputed,
    ) as pgen:
        if imputed:
            for _, calls, levels in cohort.pieces():
                pgen.append_dosages_batch(np.where(calls == 3, -9.0, _dosage_levels(levels) / 255))
        else:
            for _, calls in cohort.counts():
                pgen.append_biallelic_batch(np.array([0, 1, 2, -9], dtype=np.int8)[calls])
    return path


def write_bgen(path: Path, cohort: Cohort) -> Path:
    """Write `path` as BGEN 1.2 (8 bits, zlib, reference allele first), and a .sample."""
    samples = cohort.samples
    people = zip(samples["FID"], samples["IID"], samples["sex"], strict=True)
    path.with_suffix(".sample").write_text(
        "ID_1 ID_2 missing sex\n0 0 0 D\n" + "".join(f"{f} {i} 0 {s}\n" for f, i, s in people)
    )
    n = len(samples)
    names = b"".join(_counted(name, "<H") for name in samples["IID"])
    flags = 1 | 2 << 2 | 1 << 31  # zlib, layout 2, sample IDs present
    sites = cohort.variants[_SITE].itertuples(index=False)
    with path.open("wb") as bgen:
        bgen.write(
            struct.pack("<4I4sI", 28 + len(names), 20, len(cohort.variants), n, b"bgen", flags)
        )
        bgen.write(struct.pack("<2I", 8 + len(names), n) + names)
        for (chromosome, position, marker, ref, alt), data in zip(
            sites, _bgen_data(cohort), strict=True
        ):
            body = deflate.zlib_compress(data, 1)
            bgen.write(b"".join(_counted(text, "<H") for text in (marker, marker, chromosome)))
            bgen.write(struct.pack("<IH", position, 2) + _counted(ref, "<I") + _counted(alt, "<I"))
            bgen.write(struct.pack("<2I", len(body) + 4, len(data)) + body)
    return path


def write_vcf(path: Path, cohort: Cohort) -> Path:
    """Write `path` (.vcf, or .vcf.gz in bgzip): GT, with DS and GP if the cohort is imputed."""
    import pysam

    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in cohort.variants["chromosome"].unique()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    ]
    if cohort.clarity is not None:
        header.append('##FORMAT=<ID=DS,Number=A,Type=Float,Description="ALT dosage">')
        header.append('##FORMAT=<ID=GP,Number=G,Type=Float,Description="Genotype probabilities">')
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    header.append("\t".join([*columns, *cohort.samples["IID"]]))
    fixed = [".", ".", ".", "GT" if cohort.clarity is None else "GT:DS:GP"]
    sites = cohort.variants[_SITE].astype(str).itertuples(index=False)
    with pysam.BGZFile(str(path), "wb", None) if path.suffix == ".gz" else path.open("wb") as vcf:
        vcf.write("\n".join([*header, ""]).encode())
        for site, cells in zip(sites, _vcf_cells(cohort), strict=True):
            vcf.write("\t".join([*site, *fixed]).encode() + cells + b"\n")
    return path


def _dosage_levels(levels: np.ndarray) -> np.ndarray:
    return levels[..., 1] + 2 * levels[..., 2].astype(np.int16)


def _counted(text: str, length_format: str) -> bytes:
    encoded = text.encode()
    return struct.pack(length_format, len(encoded)) + encoded


def _bgen_data(cohort: Cohort) -> Iterator[bytes]:
    """Each variant's uncompressed probability block."""
    head = struct.pack("<IHBB", len(cohort.samples), 2, 2, 2)
    for _, calls, levels in cohort.pieces():
        ploidy = np.where(calls == 3, np.uint8(130), np.uint8(2))
        stored = levels[..., 0] | levels[..., 1].astype("<u2") << 8
        for ploidies, values in zip(ploidy, stored, strict=True):
            yield head + ploidies.tobytes() + b"\x00\x08" + values.tobytes()


def _vcf_cells(cohort: Cohort) -> Iterator[bytes]:
    """Each variant's sample columns, with their leading tabs."""
    if cohort.clarity is None:
        for _, calls in cohort.counts():
            yield from (row.tobytes() for row in (b"\t" + _GENOTYPES)[calls])
        return
    for _, calls, levels in cohort.pieces():
        cells = b"\t" + _GENOTYPES[calls] + b":" + _DECIMALS[_dosage_levels(levels)]
        for separator, genotype in zip((b":", b",", b","), range(3), strict=True):
            cells = cells + separator + _DECIMALS[levels[..., genotype]]
        cells[calls == 3] = b"\t./.:.:."
        yield from (row.tobytes().replace(b"\0", b"") for row in cells)
