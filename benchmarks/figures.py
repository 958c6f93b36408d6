"""A Manhattan and a QQ plot of 10 million variants, against reading their three columns.

Then the size of a page with 20 traits of four tests.
"""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import harness
from traitwise.io.results import read_results, write_results
from traitwise.seeds import generator
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed

COLUMNS = ["chromosome", "base_pair_location", "neg_log_10_p_value"]


def chromosome_results(chromosome: int, n: int) -> dict:
    """Null variants and 20 peaks; the first chromosome's highest is at 1e-300."""
    rng = generator(1, "figures benchmark", chromosome)
    log_p = rng.exponential(1 / np.log(10), n)
    for peak, start in enumerate(rng.integers(0, n - 200, 20)):
        height = 300 if (chromosome, peak) == (1, 0) else 6 + rng.exponential(6)
        log_p[start : start + 200] = height * np.linspace(1, 0, 200) ** 3
    position = np.arange(1, n + 1) * 300
    return {
        "chromosome": np.full(n, str(chromosome)),
        "base_pair_location": position,
        "effect_allele": np.full(n, "A"),
        "other_allele": np.full(n, "G"),
        "marker_id": np.char.add("rs", (position + chromosome).astype(str)),
        "beta": rng.normal(0, 0.01, n),
        "standard_error": rng.uniform(0.005, 0.02, n),
        "effect_allele_frequency": rng.random(n),
        "n": np.full(n, 400_000),
        "neg_log_10_p_value": log_p,
    }


def time_plots(table: Path) -> None:
    from traitwise.report.manhattan import Track, manhattan
    from traitwise.report.qq import qq_plot
    from traitwise.report.style import save_figure
    from traitwise.stats.pvalues import genomic_inflation

    def draw(frame: pd.DataFrame) -> None:
        log_p = frame[COLUMNS[2]].to_numpy()
        leads = np.flatnonzero((log_p[1:] > 7.3) & (log_p[:-1] < 5)) + 1
        track = Track(
            "trait", frame[COLUMNS[0]], frame[COLUMNS[1]], log_p, {r: f"rs{r}" for r in leads}
        )
        save_figure(manhattan(track), table.with_name("manhattan.png"))
        save_figure(qq_plot(log_p, inflation=genomic_inflation(log_p)), table.with_name("qq.png"))

    reading, frame = harness.timed(read_results, table, COLUMNS)
    drawing, _ = harness.timed(draw, frame)
    harness.compare(f"Both plots, {len(frame):,} variants", drawing, "reading", reading, target=0.5)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory: {peak_mb:,.0f} MB (target: under 2,000)")


def measure_page(n_traits: int) -> None:
    folder = harness.workspace("page")
    cohort = simulate_genotypes(2000, 50_000, chromosomes=tuple(map(str, range(1, 23))), ld=0.8)
    write_bed(folder / "cohort.bed", cohort)
    rng, traits = generator(1, "page benchmark"), {}
    for i in range(n_traits):
        causal = cohort.dense(np.sort(rng.choice(50_000, 20, replace=False)))
        traits[f"trait{i}"] = np.exp(0.5 * (0.6 * causal.sum(axis=0) + rng.normal(size=2000)))
    cohort.samples[["IID"]].assign(**traits).to_csv(folder / "traits.tsv", sep="\t", index=False)
    analysis = {"method": "int", "traits": list(traits), "permutations": 1}
    config = {"genotypes": "cohort.bed", "phenotypes": "traits.tsv", "analyses": {"all": analysis}}
    harness.timed_study(folder, config)
    html = (folder / "results/report.html").read_bytes()
    print(
        f"The page with {n_traits} traits: {len(html) / 1e6:.1f} MB (target: under 20), "
        f"{html.count(b'<img ')} of {html.count(b'<figure ')} figures embedded"
    )


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--part", choices=["plots", "page"], help="run only this half")
    options.add_argument("--table", type=Path, help="time the plots of this variant table")
    arguments = options.parse_args()
    if arguments.table:
        time_plots(arguments.table)
        return
    if arguments.part != "page":
        size = round(1e7 * arguments.scale / 20)
        table = harness.workspace("figures") / f"{20 * size}.tsv.gz"
        if not table.exists():
            parts = (chromosome_results(chromosome, size) for chromosome in range(1, 21))
            write_results(parts, table, description="simulated")
        # A process of its own, so that its peak memory is the plots' alone.
        subprocess.run([sys.executable, "-m", "benchmarks.figures", "--table", table], check=True)
    if arguments.part != "plots":
        measure_page(max(1, round(20 * arguments.scale)))


if __name__ == "__main__":
    main()
