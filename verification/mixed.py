"""The mixed model's linear test: its null, its effects, the exact model, and BOLT-LMM's power.

Only odd chromosomes have effects. To see far enough into the tail, each fit is also tested on
further null chromosomes that descend through the same pedigree.
"""

import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from tests.mixed import bolt, twin
from tests.mixed.support import estimated_pairs, further_null, scan
from tests.support import run_peer
from traitwise.seeds import generator
from traitwise.simulate.families import closed_population, sibships, simulate_families
from traitwise.simulate.polygenic import on_odd_chromosome, polygenic_traits
from traitwise.simulate.writers import write_bed
from traitwise.stats.mixed.fit import FitSettings, fit_polygenic
from traitwise.stats.pca import principal_components
from verification import harness

PEOPLE, VARIANTS, FURTHER_VARIANTS = 4000, 8800, 55_000
COHORTS, TRAITS = 4, 8  # half the traits are sparse, and half dense
SPARSE, DENSE = 50, 2000
LEVEL = 1e-4


class Scenario(NamedTuple):
    share: float = 0.6
    populations: int = 1
    closed: bool = False
    listed: bool = True
    """Whether the fit is given KING's estimates for the pairs above 0.044."""
    components: int = 0
    heritability: float = 0.5
    home: float = 0.0
    ancestry: float = 0.0
    cohorts: int = COHORTS

    def pedigree(self, seed):
        if self.closed:
            return closed_population(2000, seed=seed)
        return sibships(PEOPLE, share=self.share, populations=self.populations)


SCENARIOS = {
    "unrelated": Scenario(share=0),
    "sibships": Scenario(),
    "sibships, shared homes": Scenario(heritability=0.4, home=0.25),
    "two ancestries": Scenario(populations=2, components=2, ancestry=0.1, cohorts=4 * COHORTS),
    "closed pedigree": Scenario(closed=True, listed=False, components=10, cohorts=4 * COHORTS),
}


def sparse_and_dense(cohort, count, seed, **options):
    """Values and effects."""
    halves = [
        polygenic_traits(cohort, count // 2, seed=1000 * seed + causal, causal=causal, **options)
        for causal in (SPARSE, DENSE)
    ]
    return [np.hstack(parts) for parts in zip(*halves, strict=True)][:2]


def replicate(scenario, seed):
    pedigree = scenario.pedigree(seed)
    cohort = simulate_families(pedigree, VARIANTS, seed=seed)
    shares = {key: getattr(scenario, key) for key in ("heritability", "home", "ancestry")}
    values, effects = sparse_and_dense(cohort, TRAITS, seed, **shares)
    covariates = np.empty((len(values), 0))
    if scenario.components:
        rng = generator(seed, "components")
        covariates = principal_components(cohort.calls, scenario.components, rng).scores
    pairs = estimated_pairs(cohort) if scenario.listed else None
    chromosomes = cohort.variants["chromosome"]
    fits = fit_polygenic(cohort.calls, chromosomes, values, covariates, pairs, seed=seed)
    estimates, z = scan(cohort, fits, covariates)
    own = z[~on_odd_chromosome(cohort) & ~np.isnan(z[:, 0])] ** 2
    common, rare = (
        further_null(pedigree, fits, covariates, FURTHER_VARIANTS, seed, maf)
        for maf in ((0.05, 0.5), (0.01, 0.01))
    )
    weights = cohort.dense().var(axis=1)[:, None] * effects
    slopes = np.nansum(weights * estimates, axis=0) / np.sum(weights * effects, axis=0)
    return own, common, rare, slopes


def calibration(name, scenario, scale):
    seeds = range(1, 1 + max(1, round(scale * scenario.cohorts)))
    own, common, rare, slopes = zip(*(replicate(scenario, seed) for seed in seeds), strict=True)
    row = {"cohort": name, "traits": TRAITS * len(seeds)}
    for label, parts in (("even chromosomes", own), ("further", common), ("MAF 1%", rare)):
        means = np.concatenate([part.mean(axis=0) for part in parts])
        row[label], row[f"{label}: error"] = means.mean(), means.std() / np.sqrt(len(means))
    for label, parts in (("tail", own + common), ("tail, MAF 1%", rare)):
        row[label] = np.mean(np.concatenate(parts) > chi2.isf(LEVEL, 1)) / LEVEL
    row["slope"] = np.mean(slopes)
    return row


def exact_correlation(pedigree):
    """The least correlation of z with generalised least squares, of two traits."""
    cohort = simulate_families(pedigree, 4400)
    cohort = cohort.select(np.abs(cohort.dense().mean(axis=1) - 1) < 0.98)
    values = sparse_and_dense(cohort, 2, 1)[0]
    none, chromosomes = values[:, :0], cohort.variants["chromosome"].to_numpy()
    normal = FitSettings(mixture=False)
    fits = fit_polygenic(cohort.calls, chromosomes, values, none, settings=normal)
    x, basis = twin.standardised(cohort.dense(), none)
    exact = [twin.exact_scan(x, basis, chromosomes, y, twin.reml(x, basis, y)) for y in values.T]
    found = scan(cohort, fits, none)[1].T
    return np.min([np.corrcoef(pair)[0, 1] for pair in zip(found, exact, strict=True)])


def power(count):
    """Per kind of trait: the mean chi-square at causal variants over that on even chromosomes."""
    cohort = simulate_families(sibships(PEOPLE), 4400)
    values, effects = sparse_and_dense(cohort, 2 * count, 1)
    none, null = values[:, :0], ~on_odd_chromosome(cohort)
    chromosomes, pairs = cohort.variants["chromosome"], estimated_pairs(cohort)
    fits = fit_polygenic(cohort.calls, chromosomes, values, none, pairs)
    ours, theirs = scan(cohort, fits, none)[1] ** 2, np.empty(effects.shape)
    with tempfile.TemporaryDirectory() as folder:
        bed, traits, output = (Path(folder, name) for name in ("g.bed", "traits.tsv", "out.tsv"))
        write_bed(bed, cohort)
        for index, trait in enumerate(bolt.write_traits(traits, cohort, values)):
            run_peer("bolt", *bolt.arguments(bed, traits, trait, output, threads=1))
            theirs[:, index] = bolt.chi_squares(output)
    rows = []
    for kind, columns in (("sparse", slice(count)), ("dense", slice(count, None))):
        row = {"trait": kind}
        for label, found in (("traitwise", ours[:, columns]), ("BOLT-LMM", theirs[:, columns])):
            row[label] = found[effects[:, columns] != 0].mean() / found[null].mean()
        rows.append(row | {"ratio": row["traitwise"] / row["BOLT-LMM"]})
    return rows


def main() -> bool:
    options = harness.parser(__doc__)
    options.add_argument("--only", default="", help="a pattern for cohorts, 'exact' or 'power'")
    arguments = options.parse_args()
    claims = {}
    rows = [
        calibration(name, scenario, arguments.scale)
        for name, scenario in SCENARIOS.items()
        if re.search(arguments.only, name)
    ]
    if rows:
        harness.show(f"Null mean chi-square, tail over {LEVEL:g}, and slope of effects", rows)
    for row in rows:
        for key in ("even chromosomes", "further", "MAF 1%", "slope"):
            claims[f"{row['cohort']}, {key}: 0.97 to 1.03"] = 0.97 <= row[key] <= 1.03
        for key in ("tail", "tail, MAF 1%"):
            claims[f"{row['cohort']}, {key}: within 1.25 times"] = 0.8 <= row[key] <= 1.25
    if re.search(arguments.only, "exact"):
        for name, pedigree in (("sibships", sibships(2000)), ("closed", closed_population(2000))):
            found = exact_correlation(pedigree)
            claims[f"{name}: correlation {found:.4f} with the exact model"] = found > 0.995
    if re.search(arguments.only, "power"):
        rows = power(max(1, round(3 * arguments.scale)))
        harness.show("Mean chi-square at causal variants, over the null mean", rows)
        claims |= {f"{r['trait']} traits: 98% of BOLT-LMM": r["ratio"] >= 0.98 for r in rows}
    verdicts = [harness.expect(*claim) for claim in claims.items()]
    return all(verdicts)


if __name__ == "__main__":
    sys.exit(not main())
