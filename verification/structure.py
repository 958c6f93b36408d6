"""The kinship screen against exhaustive estimates, where it is most likely to lose a pair."""

import sys

import numpy as np

from traitwise.api.structure import kinship
from traitwise.seeds import generator
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.stats.relatedness import THIRD_DEGREE
from verification import harness

SAMPLES, VARIANTS, PLANTED = 1000, 20_000, 480
SETTINGS = {
    "plain": {},
    "8 populations, Fst 0.15": {"populations": 8, "fst": 0.15},
    "strong LD": {"ld": 0.9},
    "MAF 0.01 to 0.1": {"maf": (0.01, 0.1)},
    "10% missing": {"missing": 0.1},
    "missing in batches": {"populations": 3},
}


def replicate(setting, seed):
    """Pairs at or above the threshold, those of them within 0.005 of it, and those lost."""
    options = {"seed": seed, "relatives": {"third": PLANTED}, **SETTINGS[setting]}
    genotypes = simulate_genotypes(SAMPLES, VARIANTS, **options).dense().T
    if setting == "missing in batches":
        genotypes[generator(seed, "batch").random(SAMPLES) < 0.5, : VARIANTS // 5] = np.nan
    exact = kinship(genotypes, min_kinship=None)["kinship"]
    counts = np.zeros(3, int)
    # The second threshold is the planted pairs' expectation, so many lie right on it.
    for threshold in (THIRD_DEGREE, 0.0625):
        due = exact[exact >= threshold]
        found = kinship(genotypes, min_kinship=threshold, seed=seed)
        counts += len(due), (due < threshold + 0.005).sum(), len(due) - len(found)
    return counts


def main() -> bool:
    replicates = max(1, round(10 * harness.parser(__doc__).parse_args().scale))
    rows = []
    for setting in SETTINGS:
        due, near, lost = sum(replicate(setting, seed) for seed in range(replicates))
        rows.append({"cohort": setting, "pairs": due, "near the threshold": near, "lost": lost})
    harness.show("Third-degree pairs behind the screen", rows)
    safe = all(row["pairs"] > 0 and row["lost"] == 0 for row in rows)
    return harness.expect("the screen loses no pair", safe)


if __name__ == "__main__":
    sys.exit(not main())
