"""Whole runs of 100 traits beside an earlier traitwise, and of 1,000 traits beside 100."""

from statistics import median

import numpy as np
import pandas as pd

from benchmarks.harness import (
    FIRST_RELEASE,
    checkout_of,
    compare,
    parser,
    print_steps,
    timed_study,
    workspace,
)
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed

AUTOSOMES = tuple(map(str, range(1, 23)))


def simulate(n_samples, n_variants, n_traits):
    """Each trait lacks its own 2% of the people. Half have a locus, and a tenth share another."""
    folder = workspace(f"traits-{n_samples}x{n_variants}x{n_traits}")
    if (folder / "traits.tsv").exists():
        return folder
    cohort = simulate_genotypes(n_samples, n_variants, chromosomes=AUTOSOMES, ld=0.3)
    cohort = cohort.select(np.arange(n_variants))  # drawn once, and kept
    write_bed(folder / "calls.bed", cohort)
    rng, ids = np.random.default_rng(1), cohort.samples[["FID", "IID"]]
    own, shared = cohort.dense(rng.integers(n_variants, size=n_traits)).T, cohort.dense([7]).T
    number = np.arange(n_traits)
    genetic = 20 / np.sqrt(n_samples) * (own * (number % 2 == 0) + shared * (number % 10 == 3))
    values = np.exp(genetic + rng.normal(size=genetic.shape))
    values[rng.random(values.shape) < 0.02] = np.nan
    covariates = pd.DataFrame(rng.normal(size=(n_samples, 24))).add_prefix("c")
    traits = pd.DataFrame(values, columns=trait_names(n_traits))
    for name, table in (("covariates.tsv", covariates), ("traits.tsv", traits)):
        ids.join(table).to_csv(
            folder / name, sep="\t", index=False, na_rep="NA", float_format="%.6g"
        )
    return folder


def trait_names(count):
    return [f"olink_{number}" for number in range(count)]


def study(n_traits, **keys):
    analysis = {"method": "int", "traits": trait_names(n_traits), "tests": ["oint"], **keys}
    return {
        "genotypes": {"path": "calls.bed"},
        "phenotypes": {"path": "traits.tsv"},
        "covariates": {"path": "covariates.tsv"},
        "qc": {"max_kinship": None},
        "pca": {"components": 0},
        "analyses": {"proteins": analysis},
    }


def hundred(chosen):
    folder = simulate(30_000, round(40_000 * chosen.scale), 100)
    versions = (checkout_of(chosen.earlier), None)
    for checkout in versions:
        timed_study(folder, study(2), checkout=checkout)  # compiles the kernels
    pairs = [
        [timed_study(folder, study(100), checkout=checkout).seconds for checkout in versions]
        for _ in range(chosen.repeats)
    ]
    earlier, ours = map(median, zip(*pairs, strict=True))
    compare("100 traits", ours, chosen.earlier, earlier, 4)
    print_steps(folder / "results/logs")


def thousand(chosen):
    folder, seconds = simulate(5000, round(20_000 * chosen.scale), 1000), {}
    timed_study(folder, study(2))  # compiles the kernels
    for count in (100, 1000):
        config = study(count, table_max_p=1e-3)
        seconds[count] = median(timed_study(folder, config).seconds for _ in range(chosen.repeats))
        page_mb = (folder / "results/report.html").stat().st_size / 1e6
        print(f"{count:,} traits: {seconds[count]:.0f} s; a report of {page_mb:.1f} MB (target 30)")
        print_steps(folder / "results/logs")
    print(f"Ten times the traits take {seconds[1000] / seconds[100]:.1f} times as long (target 10)")


def main():
    parts = {"100": hundred, "1000": thousand}
    options = parser(__doc__)
    options.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    options.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options.add_argument("--earlier", default=FIRST_RELEASE, help="a checkout, or a git revision")
    chosen = options.parse_args()
    for part in chosen.only:
        parts[part](chosen)


if __name__ == "__main__":
    main()
