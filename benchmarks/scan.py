"""The INT scan beside `plink2 --glm` and an earlier traitwise: 100,000 people, 24 covariates."""

import os
from itertools import product
from statistics import median
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.harness import (
    CORES,
    FIRST_RELEASE,
    checkout_of,
    compare,
    jobs,
    parser,
    timed_command,
    timed_study,
    workspace,
)
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed, write_bgen

TRAITS = [f"y{number}" for number in range(10)]
PATCHY = [f"gaps{number}" for number in range(10)]


def simulate(folder, name, n_samples, n_variants, **options):
    path = folder / name
    done = path.with_name(f"{name}.done")
    if not done.exists():
        cohort = simulate_genotypes(n_samples, n_variants, chromosomes=("1", "2"), **options)
        (write_bgen if path.suffix == ".bgen" else write_bed)(path, cohort)
        rng, ids = np.random.default_rng(1), cohort.samples[["FID", "IID"]]
        covariates = pd.DataFrame(rng.normal(size=(n_samples, 24))).add_prefix("c")
        traits = pd.DataFrame(rng.lognormal(size=(n_samples, 10)), columns=TRAITS)
        traits[PATCHY] = np.where(rng.random(traits.shape) < 0.02, np.nan, traits)
        for file, table in (("covariates.tsv", covariates), ("traits.tsv", traits)):
            ids.join(table).to_csv(
                folder / file, sep="\t", index=False, na_rep="NA", float_format="%.6g"
            )
        done.touch()
    with path.open("rb") as handle:  # both programs find it in the page cache
        while handle.read(1 << 24):
            pass
    return path


def plink(path):
    source = ["--bfile", path.with_suffix("")]
    if path.suffix == ".bgen":
        source = ["--bgen", path, "ref-first", "--sample", path.with_suffix(".sample")]
    return timed_command(
        *("plink2", *source, "--threads", CORES, "--glm", "hide-covar", "--out", "plink"),
        *("--pheno", "traits.tsv", "--pheno-name", "y0", "--covar", "covariates.tsv"),
        cwd=path.parent,
    ).seconds


def study(path, traits=TRAITS[:1], missing="mean"):
    return {
        "genotypes": {"path": path.name, "missing": missing},
        "phenotypes": {"path": "traits.tsv"},
        "covariates": {"path": "covariates.tsv"},
        "qc": {"max_kinship": None},
        "pca": {"components": 0},
        "analyses": {"scan": {"method": "int", "traits": traits}},
    }


def scan_jobs(path, config, *options, **how):
    """The scan's jobs by themselves: seconds, with Python's start-up, and peak memory."""
    results = config.get("results", "results")
    chunk = f"{results}/work/scan/chunks/0-of-1.state"
    with patch.dict(os.environ, TRAITWISE_COLD_JOBS="1"):  # as on a cluster
        timed_study(path.parent, config, chunk, "--notemp", *options, **how)
    found = jobs(path.parent / results / "logs", "scan.")
    return sum(job.seconds for job in found), max(job.peak_mb for job in found)


def hard_calls(folder, n_samples, n_variants):
    path = simulate(folder, "common.bed", n_samples, n_variants)
    timed_study(folder, study(simulate(folder, "warm.bed", n_samples, 100)))  # compiles the kernels
    peer = plink(path)
    one, peak = scan_jobs(path, study(path))
    compare("Scan jobs, four tests", one, "plink2, one test", peer, 12)
    for label, traits in (("the same people", TRAITS), ("2% missing each", PATCHY)):
        ten, ten_peak = scan_jobs(path, study(path, traits))
        print(f"Ten traits, {label}: {ten:.1f} s, {ten / one:.2f} times one (target 2.5)")
        peak = max(peak, ten_peak)
    print(f"Largest scan job: {peak:.0f} MB (target 1,500)")


def dropped_calls(folder, n_samples, n_variants):
    path = simulate(folder, "patchy.bed", n_samples, n_variants // 8, missing=0.005)
    scan_jobs(path, config := study(path, missing="drop"))  # compiles the kernels
    compare("missing: drop, an eighth", scan_jobs(path, config)[0], "plink2", plink(path), 50)


def dosages(folder, n_samples, n_variants):
    path = simulate(folder, "imputed.bgen", n_samples, n_variants // 8, imputed=True)
    seconds, peak = scan_jobs(path, study(path))
    compare(f"8-bit BGEN, an eighth ({peak:.0f} MB)", seconds, "plink2", plink(path), 3)


def against_earlier(folder, n_samples, n_variants, version):
    """Medians of three, taken in turn. The first release had no guards, like `as_published`."""
    path = simulate(folder, "half.bed", n_samples, n_variants // 2)
    runs = {name: study(path) | {"results": name} for name in ("earlier", "published", "guarded")}
    runs["published"]["analyses"]["scan"]["as_published"] = True
    checkouts, seconds = {"earlier": checkout_of(version)}, {name: [] for name in runs}
    for repeat, name in product(range(4), runs):
        how = {"fresh": not repeat, "checkout": checkouts.get(name)}
        seconds[name].append(scan_jobs(path, runs[name], "--forcerun", "scan", **how)[0])
    # The first round also compiled the kernels.
    earlier, published, guarded = (median(times[1:]) for times in seconds.values())
    compare("Scan job, as_published", published, version, earlier, 1)
    compare("Scan job, with the guards of a log-normal trait", guarded, version, earlier)


def main():
    parts = {"bed": hard_calls, "drop": dropped_calls, "bgen": dosages}
    parts["earlier"] = lambda *sizes: against_earlier(*sizes, chosen.earlier)
    options = parser(__doc__)
    options.add_argument("--earlier", default=FIRST_RELEASE, help="a checkout, or a git revision")
    options.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    chosen = options.parse_args()
    for part in chosen.only:
        parts[part](workspace(f"scan-{chosen.scale:g}"), 100_000, round(100_000 * chosen.scale))


if __name__ == "__main__":
    main()
