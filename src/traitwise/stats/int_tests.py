"""UAT, D-INT, I-INT and O-INT (McCaw et al. 2020, Biometrics 76:1262)."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtri

from traitwise.errors import InputError
from traitwise.kernels.blocks import Block
from traitwise.kernels.jit import parallel_iter
from traitwise.stats.fine_map.models import LinearModel
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.scores import Estimates, GuardedScores
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.guards.spread import Spread, differs_clearly, find_spread, has_limit
from traitwise.stats.linear import Basis, covariate_basis, residualise
from traitwise.stats.mixed.outcomes import WHOLE_GENOME, Outcomes, Polygenic
from traitwise.stats.pvalues import cauchy_combine
from traitwise.stats.rank_normal import BLOM_OFFSET, inverse_normal
from traitwise.stats.regression import VariantSums
from traitwise.stats.scan import Columns, Note, ScanModel, Tables

TESTS = ("uat", "dint", "iint", "oint")
_LABELS = {"uat": "UAT", "dint": "D-INT", "iint": "I-INT"}
_QUANTILES = 401


@dataclass(frozen=True)
class TraitSummary:
    n: int
    rank: int
    dropped_covariates: list[str]
    skewness: float
    """Of the untransformed residuals, as is `excess_kurtosis`."""
    excess_kurtosis: float
    quantiles: dict[str, np.ndarray]
    """Standardised residual quantiles, `before` and `after` INT, against `normal` ones."""


class IntModel(ScanModel):
    """The tests of `traits` (vectors, NaN where unobserved), each in its own samples.

    `sex` (1, 2, or 0 if unknown) is needed if chromosome X is tested. `polygenic` holds the
    mixed model's fits of `int_outcomes`.
    """

    def __init__(
        self,
        traits: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None = None,
        *,
        tests: Sequence[str] = TESTS,
        coding: str = "additive",
        missing: str = "mean",
        offset: float = BLOM_OFFSET,
        atr: bool = False,
        sex: np.ndarray | None = None,
        as_published: bool = False,
        polygenic: Polygenic | None = None,
        threads: int = 1,
    ) -> None:
        self.tests, self.needs_probabilities = tuple(tests), coding != "additive"
        options = self.tests, coding, missing, offset, atr, as_published, polygenic, threads
        build = partial(IntTester, traits, *options)
        self._usual = self._on_x = build(covariates, covariate_names)
        self.summaries, self.guards = self._usual.summaries, list(self._usual.guards)
        self.analysed = self._usual.scores.regression.analysed
        wider = None if as_published else with_sex(covariates, sex, self.guards)
        if wider is not None:
            self._on_x = build(wider, None, " on X")
            self.guards += self._on_x.guards

    def tester(self, chromosome: str) -> "IntTester":
        return (self._on_x if chromosome == X else self._usual).without(chromosome)

    def test(self, block: Block, rows: np.ndarray | None = None) -> Tables:
        """Of autosomal variants."""
        return self._usual.test(block, rows)


class IntTester:
    """The tests with one set of covariates. `fitted` names the columns of each trait's outcomes."""

    def __init__(
        self,
        traits: Mapping[str, np.ndarray],
        tests: tuple[str, ...],
        coding: str,
        missing: str,
        offset: float,
        atr: bool,
        as_published: bool,
        polygenic: Polygenic | None,
        threads: int,
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None,
        place: str = "",
    ) -> None:
        self.tests, self.atr, self.fitted = tests, atr, _fitted(tests)
        self._polygenic = polygenic
        self._scales: dict[tuple[str, int], np.ndarray] = {}
        self.summaries: dict[str, TraitSummary] = {}
        spreads: dict[tuple[str, int], Spread] = {}
        transform = _transformer(traits, covariates, covariate_names, offset)

        def prepare(name: str) -> tuple[str, np.ndarray, TraitSummary, dict[int, Spread]]:
            seen, basis, transformed, summary = transform(name)
            if polygenic:
                left = polygenic.outcomes(self._keys(name), WHOLE_GENOME)[seen]
                transformed |= dict(zip(self.fitted, left.T, strict=True))
            found = {} if as_published else _guard_spread(transformed, self.fitted, basis.q)
            values = np.full((len(seen), len(self.fitted)), np.nan)
            values[seen] = np.column_stack([transformed[test] for test in self.fitted])
            return name, values, summary, found

        outcomes = {}
        for name, values, summary, found in parallel_iter(prepare, traits, threads):
            outcomes[name], self.summaries[name] = values, summary
            spreads |= {(name, column): spread for column, spread in found.items()}
        self.scores = GuardedScores(
            outcomes,
            covariates,
            spreads,
            coding=coding,
            missing=missing,
            as_published=as_published,
            unit_variance=[self.fitted.index("iint")]
            if "iint" in self.fitted and not polygenic
            else [],
        )
        if polygenic:
            self._scales = {key: spread.weights for key, spread in spreads.items() if spread.scaled}
        self.guards: Guards = [
            guard.record(f"{_LABELS[self.fitted[column]]} of {name}{place}")
            for kind in (spreads, self.scores.tails)
            for (name, column), guard in kind.items()
        ]

    def _keys(self, trait: str) -> list[tuple[str, str]]:
        return [(trait, test) for test in self.fitted]

    def without(self, chromosome: str) -> "IntTester":
        """With a mixed model, the tests against what the other chromosomes leave unexplained."""
        if self._polygenic is None:
            return self
        fits, regression, own = self._polygenic, self.scores.regression, copy(self)
        left = {name: fits.outcomes(self._keys(name), chromosome) for name in regression.analysed}
        if self._scales:
            regression = regression.with_outcomes(left)
            for (name, column), weights in self._scales.items():
                seen = regression.analysed[name]
                left[name][seen, column] = regression.residuals(name)[seen, column] * weights
        own.scores = self.scores.with_outcomes(left)
        own.scores.factors = {
            name: fits.factors(self._keys(name), chromosome, own.scores.regression.residuals(name))
            for name in left
        }
        own.scores.by_variant = {
            (name, column): fits.by_variant(key, chromosome, seen, self.scores.covariates)
            for name, seen in regression.analysed.items()
            for column, key in enumerate(self._keys(name))
        }
        return own

    def outcome(self, trait: str, test: str) -> np.ndarray:
        """What `test` regresses on a variant and `scores.covariates`; NaN for people left out."""
        column = self.fitted.index("dint" if test == "oint" else test)
        return self.scores.regression.residuals(trait)[:, column]

    def local_model(self, trait: str, test: str) -> LinearModel:
        """For fine-mapping."""
        columns = [self.fitted.index(t) for t in (("dint", "iint") if test == "oint" else (test,))]
        regression = self.scores.regression
        outcomes = regression.residuals(trait)[:, columns]
        return LinearModel(outcomes, self.scores.covariates, regression.coding)

    def test(self, block: Block, rows: np.ndarray | None = None) -> Tables:
        tables: Tables = {}
        for trait, sums, estimates in self.scores.test(block):
            results = {t: self._columns(sums, estimates, i) for i, t in enumerate(self.fitted)}
            if "oint" in self.tests:
                both = [results[test]["neg_log_10_p_value"] for test in ("dint", "iint")]
                results["oint"] = results["dint"] | {"neg_log_10_p_value": cauchy_combine(both)}
            tables |= {(trait, test): results[test] for test in self.tests}
        return tables

    def _columns(self, sums: VariantSums, estimates: Estimates, column: int) -> Columns:
        rss = sums.vpv[:, column]
        note = np.where(np.isnan(rss) & (sums.note == 0), np.uint8(Note.TOO_FEW_CALLS), sums.note)
        gpg = np.where(note == 0, sums.gpg, np.nan)
        beta, error, log_p = (np.ascontiguousarray(values[:, column]) for values in estimates)
        r_squared = np.clip(1 - gpg / sums.gg, 0, 1)
        columns = {
            "beta": beta,
            "standard_error": error,
            "effect_allele_frequency": sums.frequency,
            "n": sums.n,
            "neg_log_10_p_value": log_p,
            "note": note,
            "minor_allele_count": sums.minor_allele_count,
            "covariate_r2": r_squared,
        }
        if self.atr:
            from traitwise.stats.atr import atr_statistics

            slope = sums.gpv[:, column] / gpg
            columns |= atr_statistics(slope, error, r_squared, rss, gpg, sums.n, sums.rank)
        return columns


def int_outcomes(
    traits: Mapping[str, np.ndarray], covariates: np.ndarray, tests: Sequence[str], offset: float
) -> Outcomes:
    """What a mixed model must fit for these tests."""
    values, transform = {}, _transformer(traits, covariates, None, offset)
    for name in traits:
        seen, _, transformed, _ = transform(name)
        for test in _fitted(tests):
            values[name, test] = np.full(len(seen), np.nan)
            values[name, test][seen] = transformed[test]
    return Outcomes(values, covariates)


def _fitted(tests: Sequence[str]) -> list[str]:
    """O-INT has no outcome of its own, but combines two others."""
    return [test for test in TESTS[:3] if test in tests or (test != "uat" and "oint" in tests)]


def _transformer(
    traits: Mapping[str, np.ndarray],
    covariates: np.ndarray,
    names: Sequence[str] | None,
    offset: float,
) -> Callable[[str], tuple[np.ndarray, Basis, dict[str, np.ndarray], TraitSummary]]:
    """From a trait's name to its people, covariate basis, outcomes and summary."""
    complete, rows = ~np.isnan(covariates).any(axis=1), np.ascontiguousarray(covariates)
    basis_of = lru_cache(1)(lambda seen: covariate_basis(rows[np.frombuffer(seen, bool)], names))

    def transform(name: str) -> tuple[np.ndarray, Basis, dict[str, np.ndarray], TraitSummary]:
        seen = complete & ~np.isnan(traits[name])
        if seen.sum() < 3:
            raise InputError(f"Trait {name!r} has {seen.sum()} people with all covariates.")
        basis = basis_of(seen.tobytes())
        return seen, basis, *_transform(name, traits[name][seen], basis, offset)

    return transform


def _guard_spread(
    outcomes: dict[str, np.ndarray], fitted: Sequence[str], q: np.ndarray
) -> dict[int, Spread]:
    """By column of `fitted`, the spreads that differ. Scales `outcomes` if that is called for.

    The paper expects one of its two transformations to suit a trait. While one does, the effects
    stay those of the paper. If neither does, people differ in how much they have to tell.
    """
    residuals = {test: residualise(outcomes[test], q) for test in {*fitted, "dint", "iint"}}
    scaled = all(differs_clearly(residuals[test], q) for test in ("dint", "iint"))
    scaled = scaled and not has_limit(outcomes["dint"])
    spreads = {}
    for column, test in enumerate(fitted):
        if spread := find_spread(residuals[test], q, scaled):
            spreads[column] = spread
            outcomes[test] = residuals[test] * spread.weights if scaled else outcomes[test]
    return spreads


def _transform(
    name: str, values: np.ndarray, basis: Basis, offset: float
) -> tuple[dict[str, np.ndarray], TraitSummary]:
    """Each test's outcome for one trait's observed values."""
    if len(values) < basis.rank + 2:
        raise InputError(
            f"Trait {name!r} has {len(values)} people, too few for {basis.rank} design columns. "
            "Use fewer `covariates` or `pcs`."
        )
    if np.ptp(values) == 0:
        raise InputError(f"Trait {name!r} has the same value in everyone analysed.")
    centred = values - values.mean()
    residuals = residualise(centred, basis.q)
    if residuals.std() < 1e-7 * centred.std():
        raise InputError(f"The covariates determine trait {name!r}. Remove it from `covariates`.")
    direct = inverse_normal(values, offset)
    # People with equal traits and covariates are tied, whatever rounding says.
    indirect = inverse_normal(residuals, offset, tie_width=1e-11 * centred.std())
    after = residualise(direct, basis.q)
    if after.std() < 1e-7:
        raise InputError(f"The covariates determine the ranks of trait {name!r}.")

    scaled = residuals / residuals.std()
    ranks = _plotted_ranks(len(values))
    quantiles = {
        "normal": ndtri((ranks + 0.5) / len(values)),
        "before": np.sort(scaled)[ranks],
        "after": np.sort(after / after.std())[ranks],
    }
    squares = scaled**2
    shape = float(np.mean(squares * scaled)), float(np.mean(squares**2) - 3)
    summary = TraitSummary(len(values), basis.rank, basis.dropped, *shape, quantiles)
    return {"uat": centred, "dint": direct, "iint": indirect}, summary


def _plotted_ranks(n: int) -> np.ndarray:
    """Ranks that are dense in both tails."""
    lower = np.geomspace(1, n / 2, _QUANTILES // 2).astype(int) - 1
    return np.unique(np.r_[lower, n - 1 - lower])
