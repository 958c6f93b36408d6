"""Kinship, pruning and PCA beside plink2, at 20,000 samples x 20,000 variants with structure.

Our times are those of whole workflow jobs: imports, reading and writing included. Pruning takes
less than the imports do, so it is also timed without them.
"""

from contextlib import chdir

import numpy as np
import pandas as pd

from benchmarks import harness
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, read_tsv
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed
from traitwise.steps.pruning import prune_rows

BIOBANK = 500_000
NO_FILTERS = dict.fromkeys(("min_maf", "min_hwe_p", "max_kinship"))


def simulated(n_samples, n_variants):
    """The folder that holds g.bed, and the planted pairs."""
    folder = harness.workspace(f"structure-{n_samples}x{n_variants}")
    cohort = simulate_genotypes(
        n_samples,
        n_variants,
        chromosomes=[str(number) for number in range(1, 11)],
        ld=0.5,
        populations=6,
        fst=0.01,
        missing=0.005,
        relatives=dict.fromkeys(("parent", "sibling", "second", "third"), n_samples // 200),
    )
    if not (folder / "complete").exists():
        write_bed(folder / "g.bed", cohort)
        (folder / "complete").touch()
    return folder, cohort.pairs


def run(folder, target, **sections):
    """The workflow's jobs up to `target`, from nothing."""
    config = {"genotypes": "g.bed", "qc": NO_FILTERS, **sections}
    harness.timed_study(folder, config, f"results/{target}")
    return harness.jobs(folder / "results/logs", "structure.")


def seconds(jobs, step):
    return sum(job.seconds for job in jobs if job.step.startswith(f"structure.{step}"))


def plink2(folder, *flags):
    command = ("plink2", "--bfile", "g", "--threads", harness.CORES, "--memory", 8000, *flags)
    return harness.timed_command(*command, cwd=folder).seconds


def kinship(folder, planted, n_samples, with_peer=True):
    jobs = run(folder, "qc/kinship.tsv", qc=NO_FILTERS | {"max_kinship": 0.0884})
    ours, pairs = seconds(jobs, "kinship"), read_tsv(folder / "results/qc/kinship.tsv")
    if with_peer:
        peer = plink2(folder, "--make-king-table", "--king-table-filter", 0.0442)
        harness.compare("Kinship", ours, "plink2 --make-king-table", peer, 3)
        print(f"  plink2 lists {len(pd.read_csv(folder / 'plink2.kin0')):,} pairs")
    found = len(planted.merge(pairs, on=["IID1", "IID2"]))
    print(f"  {len(pairs):,} pairs listed, with {found:,} of the {len(planted):,} planted")
    cpu = sum(job.cpu_seconds for job in jobs if job.step.startswith("structure.kinship"))
    print(
        f"  {n_samples:,} samples: {ours:.1f} s, {2e9 * cpu / n_samples**2:.1f} core-ns per pair, "
        f"peak {max(job.peak_mb for job in jobs):,.0f} MB; sample QC, choosing variants and "
        f"removing relatives take another {seconds(jobs, '') - ours:.1f} s"
    )
    print(
        f"  By the number of pairs, {BIOBANK:,} take {cpu * (BIOBANK / n_samples) ** 2:,.0f} core-s"
    )


def pruning(folder):
    target = "work/structure/pruned/0-of-1.state"
    job = seconds(run(folder, target), "pca.prune")
    genotypes = Genotypes(folder / "results/work/genotypes/main")
    options = {"max_r2": 0.2, "window_kb": 1000, "threads": harness.CORES}
    prune_rows(genotypes, np.arange(100), None, **options)
    ours, _ = harness.timed(prune_rows, genotypes, np.arange(genotypes.n_variants), None, **options)
    peer = plink2(folder, "--indep-pairwise", "1000kb", 0.2)
    harness.compare("Pruning", ours, "plink2 --indep-pairwise", peer, 1)
    print(f"  as a job, with Python's start-up: {job:.1f} s")
    kept = len(load_state(folder / "results" / target).rows)
    print(
        f"  {kept:,} kept; plink2 keeps {len((folder / 'plink2.prune.in').read_text().split()):,}"
    )


def pca(folder):
    jobs = run(folder, "pca/scores.tsv", pca={"prune": {"max_r2": 1, "window_variants": 2}})
    peer = plink2(folder, "--maf", 0.01, "--pca", "approx", 10, "--seed", 1)
    harness.compare("PCA", seconds(jobs, "pca.compute"), "plink2 --pca approx", peer, 3)
    cpu = sum(job.cpu_seconds for job in jobs if job.step == "structure.pca.compute")
    scaled = cpu * BIOBANK / len(read_tsv(folder / "results/pca/scores.tsv")) * 5
    print(f"  By the number of genotypes, {BIOBANK:,} x 100,000 take {scaled:,.0f} core-s")
    paths = {"traitwise": "results/pca/scores.tsv", "plink2": "plink2.eigenvec"}
    vectors = [pd.read_csv(folder / path, sep="\t").filter(like="PC") for path in paths.values()]
    for name, errors in zip(paths, np.split(residuals(folder, np.hstack(vectors)), 2), strict=True):
        print(f"  |Av - λv| / λ of {name}: {' '.join(f'{error:.0e}' for error in errors)}")


def residuals(folder, vectors):
    """How far each column is from being an eigenvector, in plain double precision."""
    genotypes = Genotypes(folder / "results/work/genotypes/main")
    used = read_tsv(folder / "results/pca/loadings.tsv.gz")["marker_id"]
    rows = np.flatnonzero(genotypes.variants()["marker_id"].isin(used))
    vectors, image = vectors / np.linalg.norm(vectors, axis=0), 0
    for block in np.array_split(rows, len(rows) // 200):
        calls = genotypes.read(block).dense()
        f = np.nanmean(calls, axis=1, keepdims=True) / 2
        z = np.nan_to_num((calls - 2 * f) / np.sqrt(2 * f * (1 - f)))
        image = image + z.T @ (z @ vectors)
    values = (vectors * image).sum(axis=0)
    return np.linalg.norm(image - values * vectors, axis=0) / values


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--only", choices=["kinship", "pruning", "pca"])
    parser.add_argument("--biobank", action="store_true", help="only kinship, of 500,000 samples")
    options = parser.parse_args()
    n_samples = round(options.scale * (BIOBANK if options.biobank else 20_000))
    folder, planted = simulated(n_samples, 20_000)
    warm_up = simulated(600, 5000)[0]
    run(warm_up, "pca/scores.tsv", qc={})  # compiles the kernels
    if options.biobank or options.only in (None, "kinship"):
        kinship(folder, planted, n_samples, with_peer=not options.biobank)
    for part in (pruning, pca):
        if not options.biobank and options.only in (None, part.__name__):
            with chdir(folder):  # the index holds relative paths
                part(folder)


if __name__ == "__main__":
    main()
