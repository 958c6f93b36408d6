"""People with real LD, and traits with one to three causal variants a locus, for `fine_map`."""

from typing import NamedTuple

import numpy as np

from tests.fine_map import support
from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.stats.mixed.calibration import Pairs
from traitwise.stats.mixed.fit import fit_polygenic
from traitwise.stats.mixed.outcomes import Polygenic, needed

N, VARIANTS = 20_000, 200
STRONG_LOCI, STRONG_Z = 2, 37


class Scenario(NamedTuple):
    method: str
    mixed: bool = False
    boost: float = 1.0
    """Makes up for what a threshold or a missing target costs, so that z is about as planned."""
    prevalence: float = 0.2
    strong: bool = True


SCENARIOS = {
    "O-INT": Scenario("int"),
    "SPRAY": Scenario("spray", boost=1.4),
    "logistic": Scenario("binary", boost=1.55),
    "logistic, 3% cases": Scenario("binary", boost=2.3, prevalence=0.03, strong=False),
    "O-INT, mixed": Scenario("int", True, 1.05),
    "SPRAY, mixed": Scenario("spray", True, 1.35),
    "logistic, mixed": Scenario("binary", True, 1.55),
}


class Cohort:
    """Mosaics of the GEUVADIS haplotypes. With `families`, 60% are in sibships of four."""

    def __init__(self, panels, families):
        rng, sibs = generator(1, "fine_map", int(families)), int(0.6 * N) * families
        self.family = np.r_[np.arange(sibs) // 4, sibs // 4 + np.arange(N - sibs)]
        self.loci = []
        for panel in panels:
            founders = support.mosaics(rng, panel, 4 * (self.family[-1] + 1))
            inherited = 4 * self.family + rng.integers(2, size=(2, N)) + [[0], [2]]
            self.loci.append(HardCalls.from_dense(founders[:, inherited].sum(axis=1)))
        first, second = (
            (np.arange(0, sibs, 4)[:, None] + i).ravel() for i in np.triu_indices(4, 1)
        )
        self.pairs = Pairs(first, second, np.full(len(first), 0.25))

    def polygenic(self, wanted):
        """The fits of each trait's groups of outcomes. Fitting many at once is far cheaper."""
        calls = HardCalls(np.vstack([locus.packed for locus in self.loci]), N)
        names = np.repeat([str(i + 1) for i in range(len(self.loci))], VARIANTS)
        traits = [
            {key: v for group in needed(groups, self.pairs) for key, v in group.values.items()}
            for groups in wanted
        ]
        values = np.column_stack([column for trait in traits for column in trait.values()])
        fits = iter(fit_polygenic(calls, names, values, wanted[0][0].covariates, self.pairs))
        return [Polygenic({key: next(fits) for key in trait}, self.pairs) for trait in traits]


def genetic(calls, causal, z):
    columns = calls[np.asarray(causal)].dense()
    columns = columns - columns.mean(axis=1, keepdims=True)
    return np.asarray(z) @ (columns / np.linalg.norm(columns, axis=1, keepdims=True))


def draw_effects(rng, calls, strong, sizes=(5, 12)):
    """One to three causal variants. A very strong one is common, or it could not be so strong."""
    causal = rng.choice(len(calls), rng.integers(1, 4), replace=False)
    z = rng.uniform(*sizes, len(causal))
    if strong:
        common = np.flatnonzero(np.abs(calls.moments().total / calls.n_samples - 1) < 0.8)
        causal[0], z[0] = rng.choice(np.setdiff1d(common, causal[1:])), STRONG_Z
    return causal, z * rng.choice([-1, 1], len(z))


def with_surrogate(rng, target, noise, own, measured):
    """The surrogate has 60% of the target's effects, `own` ones, and a correlation of 0.7."""
    surrogate = (
        0.6 * (target - noise) + own + 0.7 * noise + 0.7 * rng.normal(0, noise.std(), len(own))
    )
    return [np.where(measured, target, np.nan), surrogate]


def draw_traits(rng, cohort, scenario, covariates, measured):
    loci, strong = cohort.loci, STRONG_LOCI * scenario.strong
    order = rng.permutation(len(loci))
    effects = [
        draw_effects(rng, calls, place < strong) for calls, place in zip(loci, order, strict=True)
    ]
    total = sum(
        genetic(calls, c, scenario.boost * z) for calls, (c, z) in zip(loci, effects, strict=True)
    )
    home = 0.25 * scenario.mixed
    noise = np.sqrt(home) * rng.normal(size=N)[cohort.family] + np.sqrt(1 - home) * rng.normal(
        size=N
    )
    noise *= np.sqrt(max(1 - total.var(), 0.2))
    values = total + noise
    if scenario.method == "spray":
        own = sum(genetic(calls, rng.choice(VARIANTS, 1), [15]) for calls in loci)
        traits = with_surrogate(rng, values, noise, own, measured)
    else:
        traits = [values]
    traits = [trait + covariates @ [0.2, 0.1] for trait in traits]
    if scenario.method == "binary":
        traits = [1.0 * (traits[0] > np.quantile(traits[0], 1 - scenario.prevalence))]
    return [np.exp(t / 2) for t in traits] if scenario.method == "int" else traits, effects
