"""A whole run at biobank size and at a tenth of the people, and the plan of a full biobank."""

from collections import defaultdict

import numpy as np
import pandas as pd

from benchmarks.harness import jobs, parser, timed_study, workspace
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed

AUTOSOMES = tuple(map(str, range(1, 23)))
STUDY = {
    "genotypes": {"path": "calls.bed"},
    "phenotypes": {"path": "people.tsv"},
    "covariates": {"path": "people.tsv", "columns": ["age", "sex"]},
    "analyses": {
        "skewed": {"method": "int", "traits": ["y"]},
        "partial": {"method": "spray", "target": "target", "surrogate": "surrogate"},
    },
}


def simulate(folder, n_samples, n_variants):
    if (folder / "people.tsv").exists():
        return
    pairs = dict.fromkeys(("parent", "sibling", "second", "third"), n_samples // 100)
    cohort = simulate_genotypes(
        *(n_samples, n_variants),
        chromosomes=AUTOSOMES,
        ld=0.3,
        populations=12,
        fst=0.01,
        relatives=pairs,
        missing=0.002,
    )
    write_bed(folder / "calls.bed", cohort)
    rng = np.random.default_rng(1)
    shared, *noise = rng.normal(size=(4, n_samples))
    cohort.samples[["IID", "sex"]].assign(
        age=rng.integers(40, 70, n_samples),
        y=np.exp(noise[0]),
        target=np.where(rng.random(n_samples) < 0.8, np.nan, shared + noise[1]),
        surrogate=shared + noise[2],
    ).to_csv(folder / "people.tsv", sep="\t", index=False, float_format="%.6g")


def costs(n_samples, n_variants):
    folder = workspace(f"biobank-{n_samples}x{n_variants}")
    simulate(folder, n_samples, n_variants)
    print(f"{n_samples:,} people: {timed_study(folder, STUDY).seconds:.0f} s in all", flush=True)
    by_step = defaultdict(list)
    for job in jobs(folder / "results/logs"):
        by_step[job.step].append(job)
    return by_step


def growth(n_samples, n_variants):
    tenth, full = costs(n_samples // 10, n_variants), costs(n_samples, n_variants)
    print("\n| Step | Jobs | Core-s, a tenth | Core-s | Longest job, s | Given, min ", end="")
    print("| MB, a tenth | MB | Given, MB |\n" + "|---" * 9 + "|")
    for step, found in full.items():
        small, largest = tenth.get(step), max(found, key=lambda job: job.peak_mb)
        cells = [
            len(found),
            small and sum(job.cpu_seconds for job in small),
            sum(job.cpu_seconds for job in found),
            max(job.seconds for job in found),
            min(job.given_minutes for job in found),
            small and max(job.peak_mb for job in small),
            largest.peak_mb,
            largest.given_mb,
        ]
        print(f"| `{step}` | " + " | ".join("" if c is None else f"{c:,.0f}" for c in cells) + " |")


def plan(n_samples, n_variants, n_traits=50):
    """The .bed files are sparse: they have the real size, and take no disk."""
    folder, per_file = workspace(f"plan-{n_samples}x{n_variants}"), n_variants // 22
    ids = pd.Series(np.arange(1, n_samples + 1), name="IID")
    traits = [f"y{number}" for number in range(n_traits)]
    if not (folder / "traits.tsv").exists():
        (folder / "all.fam").write_text("".join(f"{i} {i} 0 0 {1 + i % 2} -9\n" for i in ids))
        for name in AUTOSOMES:
            lines = (f"{name}\tv{name}_{i}\t0\t{200 * i + 1}\tA\tG\n" for i in range(per_file))
            (folder / f"chr{name}.bim").write_text("".join(lines))
            with (folder / f"chr{name}.bed").open("wb") as bed:
                bed.write(b"\x6c\x1b\x01")
                bed.truncate(3 + per_file * -(-n_samples // 4))
        values = np.random.default_rng(1).integers(100_000, size=(n_samples, n_traits))
        pd.DataFrame(values, ids, traits).to_csv(folder / "traits.tsv", sep="\t")
    config = {
        "genotypes": {"path": "chr{chrom}.bed", "samples": "all.fam"},
        "phenotypes": {"path": "traits.tsv"},
        "analyses": {"all": {"method": "int", "traits": traits}},
    }
    cost = timed_study(folder, config, "--dry-run", "--quiet", "rules")
    print(f"\nChecks and plan of {n_variants:,} variants x {n_traits} traits: {cost.seconds:.0f} s")


def main():
    options = parser(__doc__)
    options.add_argument("--only", choices=["run", "plan"])
    chosen = options.parse_args()
    n_samples = round(500_000 * chosen.scale)
    if chosen.only != "plan":
        growth(n_samples, 20_000)
    if chosen.only != "run":
        plan(n_samples, round(10_000_000 * chosen.scale))


if __name__ == "__main__":
    main()
