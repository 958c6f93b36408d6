"""Reading genotypes: index and variant QC beside plink2, BGEN beside the `bgen` package."""

import time

import numpy as np

from benchmarks import harness
from traitwise.config.genotypes import GenotypeFiles
from traitwise.config.structure import VariantFilters
from traitwise.io.genotypes import Genotypes, build_index
from traitwise.io.output import write_tsv
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed, write_bgen
from traitwise.steps.variant_qc import filter_variants

SAMPLES = 100_000


def cached(name, write):
    """The path of a simulated input, written on first use."""
    path = harness.workspace("genotypes") / name
    done = path.with_suffix(".done")
    if not done.exists():
        write(path)
        done.touch()
    return path


def indexed(path):
    return Genotypes(build_index(GenotypeFiles(path=path), path.with_suffix(".index")))


def index_and_qc(path):
    genotypes, samples = indexed(path), path.with_suffix(".samples.tsv")
    write_tsv(genotypes.samples.assign(reason="", kept=True), samples)
    filter_variants(
        index=genotypes.folder,
        samples=samples,
        filters=VariantFilters(),
        table=path.with_suffix(".tsv.gz"),
        variants=path.with_suffix(".parquet"),
        findings=path.with_suffix(".json"),
        threads=harness.CORES,
    )


def quality_control(n_variants):
    cohort = simulate_genotypes(SAMPLES, n_variants, seed=1)
    path = cached(f"qc{n_variants}.bed", lambda path: write_bed(path, cohort))
    index_and_qc(path)  # warms the file cache and the kernels
    ours, _ = harness.timed(index_and_qc, path)
    stem = path.with_suffix("")
    options = ("--freq", "--hardy", "--missing", "variant-only", "--threads", harness.CORES)
    peer = harness.timed_command("plink2", "--bfile", stem, *options, "--out", stem)
    harness.compare(f"Index and QC, {SAMPLES:,} x {n_variants:,}", ours, "plink2", peer.seconds)


def bgen_decoding(n_variants, imputed):
    from bgen import BgenReader

    cohort = simulate_genotypes(SAMPLES, n_variants, seed=1, imputed=imputed)
    kind = "dosages" if imputed else "calls"
    path = cached(f"{kind}{n_variants}.bgen", lambda path: write_bgen(path, cohort))
    genotypes = indexed(path)
    blocks = genotypes.block_rows(np.arange(n_variants), SAMPLES)
    genotypes.read(blocks[0])
    start = time.process_time()
    for rows in blocks:
        genotypes.read(rows)
    middle = time.process_time()
    with BgenReader(path, delay_parsing=True) as reader:
        for variant in reader:
            _ = variant.alt_dosage
    ours, peer = middle - start, time.process_time() - middle
    what = f"8-bit BGEN {kind}, {1e6 * ours / n_variants:.0f} µs per variant on one core"
    harness.compare(what, ours, "bgen", peer)


def write_long_list(path, n_variants):
    path.with_suffix(".fam").write_text("".join(f"0 s{i} 0 0 0 0\n" for i in range(4)))
    path.write_bytes(b"\x6c\x1b\x01" + b"\xe8" * n_variants)
    with path.with_suffix(".bim").open("w") as bim:
        bim.writelines(
            f"{1 + 22 * i // n_variants}\trs{i}\t0\t{i + 1}\tA\tG\n" for i in range(n_variants)
        )


def long_list(n_variants):
    path = cached(f"list{n_variants}.bed", lambda path: write_long_list(path, n_variants))
    seconds, genotypes = harness.timed(indexed, path)
    share, _ = harness.timed(genotypes.variants, n_variants // 2 + np.arange(n_variants // 100))
    print(f"Index of {n_variants:,} variants: {seconds:.2f} s; loading 1% of them: {share:.3f} s")


def main():
    scale = harness.parser(__doc__).parse_args().scale
    quality_control(round(100_000 * scale))
    for imputed in (False, True):
        bgen_decoding(max(round(2000 * scale), 500), imputed)
    long_list(round(10_000_000 * scale))


if __name__ == "__main__":
    main()
