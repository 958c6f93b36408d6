"""The pairs of cis-eQTL mapping. Genes are tested by `verification.eqtl`."""

import numpy as np
import pandas as pd

from traitwise.stats.eqtl.expression import normalise
from traitwise.stats.eqtl.guards import summarise
from traitwise.stats.eqtl.mapping import Settings, Tissue, map_genes
from verification.calibration import cohorts
from verification.calibration.cohorts import SHAPES, at_limit
from verification.calibration.table import Scenario

PAPER, LARGER = (47, 322, 26), (300, 300, 100)
"""Donors with both tissues, with only the surrogate, and with only the target."""
_TESTS = ("eQTL, SPRAY", "eQTL, marginal")
_GENES, _WINDOW = 25, 2000


def two_tissues(rng, people, counts, design, effects):
    """`design(rng, people, mean, effects)` gives the two tissues' [genes, donors]."""
    covariates = np.column_stack([rng.normal(size=(people.n, 7)), people.group])
    tissues = design(rng, people, 0.15 * covariates.sum(axis=1), effects)
    stratum = rng.permutation(np.repeat(range(3), counts))
    return [
        Tissue(normalise(np.where(stratum == lacking, np.nan, values), None, "int"), covariates)
        for values, lacking in zip(tissues, (1, 2), strict=True)
    ]


def scenario(situation, cohort, counts, design, strength, **known) -> Scenario:
    def run(rng, as_published, causal):
        people = cohort(sum(counts))
        calls, effects = people.calls, np.zeros((_GENES, people.n))
        starts, width = rng.integers(len(calls) - _WINDOW + 1, size=_GENES), _WINDOW
        if causal:
            share = (counts[0] + counts[2]) / people.n
            block, effects = people.causal(rng, _GENES, strength / np.sqrt(share))
            calls, starts, width = block.dense(), np.arange(_GENES), 1
        mapped = map_genes(
            lambda rows: calls[rows].astype(float),
            np.column_stack([starts, starts + width]),
            *two_tissues(rng, people, counts, design, effects),
            Settings(gene_permutations=1, as_published=as_published),
        )
        found = {
            test: np.concatenate([gene.pairs[f"{prefix}neg_log_10_p_value"] for gene in mapped])
            for test, prefix in zip(_TESTS, ("spray_", ""), strict=True)
        }
        rows = [{"guards": ";".join(g.guards), "n": g.n, "num_var": width} for g in mapped]
        return found, summarise(pd.DataFrame(rows))

    return Scenario(situation, lambda *a: run(*a, False), lambda *a: run(*a, True), **known)


def shaped(zeros=0.0, shape="normal", ratio=1.0):
    """The target has a share of zeros, and a group a spread `ratio` times as wide."""

    def design(rng, people, mean, effects):
        own, rest = (SHAPES[shape](rng, np.zeros(effects.shape)) for _ in range(2))
        spread = np.where(people.group, ratio, 1)
        target = np.array([at_limit(gene, zeros) for gene in mean + effects + spread * own])
        return target, mean + 0.5 * effects + spread * (0.5 * own + 0.87 * rest)

    return design


SCENARIOS = [
    scenario("normal genes, 47 / 322 / 26", cohorts.uniform, PAPER, shaped(), 5),
    scenario("70% zeros, 47 / 322 / 26", cohorts.uniform, PAPER, shaped(0.7), 7),
    scenario("70% zeros, 300 / 300 / 100", cohorts.uniform, LARGER, shaped(0.7), 6),
    scenario("skewed genes, 300 / 300 / 100", cohorts.uniform, LARGER, shaped(0, "skewed"), 3.5),
    scenario(
        "spread x2 by ancestry, 47 / 322 / 26",
        cohorts.two_ancestries,
        PAPER,
        shaped(ratio=2),
        7,
        known_failures=_TESTS,
    ),
    scenario(
        "spread x2 by ancestry, 300 / 300 / 100", cohorts.two_ancestries, LARGER, shaped(ratio=2), 6
    ),
    scenario(
        "X, spread x2 by sex, 300 / 300 / 100", cohorts.chromosome_x, LARGER, shaped(ratio=2), 7
    ),
]
