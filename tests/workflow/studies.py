"""A small study on disk, and ways to look at its run."""

import hashlib
import re

import numpy as np

from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed

NO_STRUCTURE = {"qc": {"max_kinship": None}, "pca": {"components": 0}}
PLAIN_REPORT = {"report": {"ldsc": None, "regional_plots": 0}}


def write_small_study(folder, n_samples=400, n_variants=1500, **changes):
    """Write genotypes and a table with traits y and z, and return a config for them."""
    folder.mkdir(parents=True, exist_ok=True)
    cohort = simulate_genotypes(
        n_samples, n_variants, chromosomes=("1", "2", "X"), ld=0.4, missing=0.01, seed=3
    )
    write_bed(folder / "calls.bed", cohort)
    rng = np.random.default_rng(4)
    causal = np.nan_to_num(cohort.dense(np.array([25]))[0])
    table = cohort.samples[["IID", "sex"]].assign(
        age=rng.integers(40, 70, n_samples),
        y=np.exp(causal + rng.normal(size=n_samples)),
        z=np.where(rng.random(n_samples) < 0.1, np.nan, rng.normal(size=n_samples)),
    )
    table.to_csv(folder / "people.tsv", sep="\t", index=False)
    return {
        "genotypes": {"path": "calls.bed"},
        "phenotypes": {"path": "people.tsv"},
        "covariates": {"path": "people.tsv", "columns": ["age", "sex"]},
        "analyses": {
            "skewed": {"method": "int", "traits": ["y"], "tests": ["oint"], "permutations": 2}
        },
        **NO_STRUCTURE,
        **PLAIN_REPORT,
        **changes,
    }


def table_digests(results):
    """Every table and index of a run, but for the one that lists the inputs' dates."""
    paths = [p for pattern in ("*.tsv", "*.gz", "*.tbi", "*.yaml") for p in results.rglob(pattern)]
    digests = {
        str(path.relative_to(results)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in paths
        if path.name != "inputs.tsv" and ".partial-" not in str(path)
    }
    assert digests
    return digests


def planned_rules(output):
    """The rules in Snakemake's job table."""
    table = re.search(r"^job +count.*?^total", output, re.M | re.S)
    return set(re.findall(r"^(\w+) +\d+$", table[0], re.M)) - {"all"} if table else set()
