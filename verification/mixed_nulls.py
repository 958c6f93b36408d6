"""What `mixed_methods` and `mixed_spray` share: cohorts, null variants and verdicts."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2, poisson

from tests.mixed.support import estimated_pairs
from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.simulate.families import simulate_families
from traitwise.simulate.genotypes import Cohort
from traitwise.stats.mixed.calibration import Pairs
from traitwise.stats.mixed.fit import FitSettings, fit_polygenic
from traitwise.stats.pca import principal_components
from verification import harness
from verification.mixed import LEVEL, SCENARIOS, VARIANTS, Scenario, sparse_and_dense

FREQUENCIES = {"common": (0.05, 0.5), "MAF 1%": (0.01, 0.01)}
LOG_P = "neg_log_10_p_value"
NULL_VARIANTS = 100_000
_GRID = np.linspace(0, 4, 2000) ** 2


class Study(NamedTuple):
    """One cohort of a scenario. Its null variants are tested against a fit without `chromosome`."""

    scenario: Scenario
    seed: int
    cohort: Cohort
    covariates: np.ndarray
    pairs: Pairs | None
    chromosome: str

    @classmethod
    def of(cls, scenario, seed):
        cohort = simulate_families(scenario.pedigree(seed), VARIANTS, seed=seed)
        packed = cohort.calls.packed
        cohort = replace(cohort, chunks=lambda: iter([packed]))  # or each use would draw them anew
        covariates = generator(seed, "covariates").normal(size=(len(cohort.samples), 1))
        if scenario.components:
            found = principal_components(cohort.calls, scenario.components, generator(seed, "pca"))
            covariates = np.hstack([covariates, found.scores])
        pairs = estimated_pairs(cohort) if scenario.listed else None
        return cls(scenario, seed, cohort, covariates, pairs, str(2 + 2 * (seed % 11)))

    def traits(self, count):
        """Values and effects."""
        shares = {key: getattr(self.scenario, key) for key in ("heritability", "home", "ancestry")}
        return sparse_and_dense(self.cohort, count, self.seed, **shares)

    def fits(self, columns):
        """A closed pedigree would try the sparse priors at length, and then set them aside."""
        data = self.cohort.calls, self.cohort.variants["chromosome"], np.column_stack(columns)
        settings = FitSettings(mixture=not self.scenario.closed)
        return fit_polygenic(*data, self.covariates, self.pairs, seed=self.seed, settings=settings)

    def null_calls(self, frequency) -> HardCalls:
        """Cohorts of sibships have one pedigree, so they share these. Their traits differ."""
        own = self.scenario
        kind = Scenario(own.share, own.populations, own.closed)
        return _null_calls(kind, self.seed if own.closed else 1, FREQUENCIES[frequency])


@lru_cache(len(FREQUENCIES))
def _null_calls(scenario, seed, maf):
    """Without those that drift has made far rarer than was asked for."""
    names = [f"new {index}" for index in range(NULL_VARIANTS // 250)]
    calls = simulate_families(
        scenario.pedigree(seed), NULL_VARIANTS, seed=-seed, chromosomes=names, ld=0, maf=maf
    ).calls
    counts = calls.moments().total
    return calls[np.minimum(counts, 2 * calls.n_samples - counts) >= 0.01 * calls.n_samples]


@lru_cache
def _chi2_on_grid(df):
    return chi2.isf(10**-_GRID, df) / df


def mean_chi2(log_p, df):
    """Per degree of freedom, of the chi-squares that have these -log10 p."""
    return np.nanmean(np.interp(log_p, _GRID, _chi2_on_grid(df)))


@dataclass
class Tally:
    """One test's null. `means` has an entry for each trait, or set of traits, of each cohort."""

    means: list[float] = field(default_factory=list)
    tests: int = 0
    untested: int = 0
    hits: int = 0

    def add(self, log_p, df, mean=None):
        self.means.append(mean_chi2(log_p, df) if mean is None else mean)
        self.tests += int(np.sum(~np.isnan(log_p)))
        self.untested += int(np.sum(np.isnan(log_p)))
        self.hits += int(np.sum(log_p >= -np.log10(LEVEL)))

    def judged(self) -> dict:
        """The count of hits may miss its bounds by what chance allows once in two hundred."""
        mean, expected = np.mean(self.means), LEVEL * self.tests
        fewest, most = poisson.ppf([0.005, 0.995], [expected / 1.25, expected * 1.25])
        good = 0.97 <= mean <= 1.03 and fewest <= self.hits <= most
        return {
            "tests": self.tests,
            "mean χ² / df": mean,
            "error": np.std(self.means) / np.sqrt(max(len(self.means) - 1, 1)),
            "tail": self.hits / expected,
            "verdict": "ok" if good and self.untested < 0.05 * self.tests else "FAILED",
        }


def verdict(title: str, rows: list[dict]) -> bool:
    harness.show(title, rows)
    return harness.expect(title, not any(row["verdict"] == "FAILED" for row in rows))


def null_verdict(cohort: str, tallies: dict[tuple[str, str], Tally]) -> bool:
    rows = [{"variants": key[0], "test": key[1]} | own.judged() for key, own in tallies.items()]
    return verdict(f"{cohort}: mean 0.97 to 1.03, and tail within 1.25 times at {LEVEL:g}", rows)


def run(description: str, check: Callable) -> bool:
    """`check` takes the name of each scenario that the command asks for, and its studies."""
    options = harness.parser(description)
    options.add_argument("--only", default="", help="a pattern for cohorts")
    arguments, verdicts = options.parse_args(), []
    for name, scenario in SCENARIOS.items():
        if re.search(arguments.only, name):
            seeds = range(1, 1 + max(1, round(arguments.scale * scenario.cohorts)))
            verdicts.append(check(name, (Study.of(scenario, seed) for seed in seeds)))
    return bool(verdicts) and all(verdicts)
