"""Joint tests of several traits that respect imputation uncertainty.

Wu and Pankow 2017, Statistics and Its Interface 10:379. MLM is a robust score test on dosages. ACL
(adjacent-category logit) and POM (proportional odds) regress the genotype probabilities on the
traits, with sandwich covariances. Each gives an omnibus test and two tests with 1 df.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from traitwise.kernels.blocks import Block, Dosages, HardCalls
from traitwise.kernels.sandwich import whiten_rows
from traitwise.names import safe_name
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.mixed.absorption import VariantFactors
from traitwise.stats.mixed.calibration import LEAST_FACTOR
from traitwise.stats.multitrait.guards import JointGuards, Relatives
from traitwise.stats.multitrait.null import fit_null
from traitwise.stats.multitrait.ordinal import fit_ordinal
from traitwise.stats.multitrait.score import ScoreModel, Scores, log_p_values
from traitwise.stats.pvalues import LN10, neg_log10_chi2, neg_log10_normal
from traitwise.stats.scan import Columns, Note, ScanModel, Tables

MODELS = ("mlm", "acl", "pom")
_SINGULAR = 1e-5
"""The least pivot of a covariance, relative to its diagonal, that single precision resolves."""
_MAX_OVERSTATEMENT = 1.5
_GENOME_WIDE = -np.log10(5e-8)


class MultitraitModel(ScanModel):
    """The tests of `traits` (vectors, NaN where unobserved) in their complete cases.

    `sex` (1, 2, or 0 if unknown) is needed if chromosome X is tested. With `relatives`, the traits
    are residuals of a mixed model, and MLM gets the guard for few carriers.
    With `by_mlm`, ACL and POM give only their log odds, beside MLM's tests.
    """

    def __init__(
        self,
        traits: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None = None,
        *,
        models: Sequence[str] = ("mlm",),
        transform: str = "none",
        coding: str = "additive",
        missing: str = "mean",
        best_guess: bool = False,
        screen_p: float | None = None,
        sex: np.ndarray | None = None,
        as_published: bool = False,
        relatives: Relatives = "none",
        by_mlm: bool = False,
    ) -> None:
        self.models, self.coding = tuple(dict.fromkeys(models)), coding
        self.best_guess, self.screen_p, self._by_mlm = best_guess, screen_p, by_mlm
        ordinal = set(models) != {"mlm"}
        self.needs_probabilities = ordinal or best_guess or coding != "additive"
        self.null = fit_null(traits, covariates, covariate_names, transform)
        complete = self.null.complete
        self.analysed, self._samples = {"joint": complete}, np.flatnonzero(complete)
        self._labels = [safe_name(name) for name in traits]
        self._related: np.ndarray | None = None
        self._factors, self._by_variant = np.ones(len(traits)), list[VariantFactors | None]()
        self._score = ScoreModel(self.null, missing == "drop")
        predictors = self.null.panel[:, 1:].T if ordinal else np.empty((0, 0))
        self._design = np.ascontiguousarray(predictors * np.sqrt(complete.sum()))
        tested = ("mlm",) if by_mlm else self.models
        self._guards = (
            None
            if as_published
            else JointGuards(self.null, list(traits), tested, coding, missing, relatives)
        )
        self.guards = list(self._guards.records if self._guards else [])
        self._on_x: MultitraitModel | None = None
        if not as_published and (wider := with_sex(covariates, sex, self.guards)) is not None:
            self._on_x = MultitraitModel(
                traits,
                wider,
                models=models,
                transform=transform,
                coding=coding,
                missing=missing,
                best_guess=best_guess,
                screen_p=screen_p,
            )
            new = [guard for guard in self._on_x.guards if guard not in self.guards]
            self.guards += [replace(guard, subject=f"{guard.subject} on X") for guard in new]

    def allow_for_relatives(
        self, covariance: np.ndarray, by_variant: list[VariantFactors | None]
    ) -> None:
        """`covariance` replaces the residual traits' Gram matrix in a score's variance.

        `by_variant` has an entry per trait, for blocks of the complete cases.
        """
        self._by_variant = by_variant
        whiten = np.linalg.inv(self.null.factor)
        variances, axes = np.linalg.eigh(whiten.T @ covariance @ whiten)
        self._related = axes * np.sqrt(np.maximum(variances, LEAST_FACTOR)) @ axes.T
        self._factors = np.sum((self._related @ self.null.factor) ** 2, axis=0)
        self._factors /= np.sum(self.null.factor**2, axis=0)
        if self._guards and self._guards.single:
            self._guards.single.factors = {"": self._factors}
            self._guards.single.by_variant = {("", i): own for i, own in enumerate(by_variant)}

    def _widened(self, covariances: np.ndarray) -> np.ndarray:
        """For relatives. Only the lower triangles need be filled."""
        if self._related is None:
            return covariances
        whole = np.tril(covariances) + np.tril(covariances, -1).transpose(0, 2, 1)
        return np.asarray(self._related @ whole @ self._related)

    def tester(self, chromosome: str) -> "MultitraitModel":
        return self._on_x if self._on_x and chromosome == X else self

    def test(self, block: Block, rows: np.ndarray | None = None) -> Tables:
        alleles = block.take(self._samples)
        alleles = most_probable_calls(alleles) if self.best_guess else alleles
        coded = alleles.recode(self.coding)
        scores = self._score.scores(coded)
        if any(self._by_variant):
            ones = np.ones(len(coded))
            left = np.mean([own(coded) if own else ones for own in self._by_variant], 0)
            # The fits' factors are of a variance over the degrees of freedom, not the people.
            covariance = scores.covariance * (left * scores.n / scores.df)[:, None, None]
            scores = scores._replace(gpg=scores.gpg * left, covariance=covariance)
        counted = scores.sums if coded is alleles else alleles.moments()
        with np.errstate(invalid="ignore", divide="ignore"):
            shared = {
                "effect_allele_frequency": np.clip(counted.total / (2 * counted.called), 0, 1),
                "n": scores.n,
                "minor_allele_count": np.minimum(counted.total, 2 * counted.called - counted.total),
            }
            rss = np.einsum("aj,vaj->vj", self.null.factor, scores.trait_gram @ self.null.factor)
            deviations = np.sqrt(rss / scores.df[:, None])
            effects = np.stack([np.ones_like(deviations), deviations], axis=1)
            directions = effects @ np.linalg.inv(self.null.factor)
            results = {"mlm": self._mlm(scores, directions)}
            results["single"] = self._single(alleles, scores, deviations, results["mlm"])
            for name in set(self.models) - {"mlm"}:
                results[name] = self._ordinal(name, alleles, scores, directions, results["mlm"])
        return {("joint", name): shared | results[name] for name in (*self.models, "single")}

    def _mlm(self, scores: Scores, directions: np.ndarray) -> Columns:
        score = np.where(scores.note[:, None] == 0, scores.score, np.nan)
        covariance = self._widened(scores.covariance)
        tests, note = _three_tests(score, covariance, directions), scores.note.copy()
        note[np.isnan(tests["omnibus_chisq"]) & (note == 0)] = Note.SINGULAR_COVARIANCE

        rows = np.flatnonzero(log_p_values(tests).max(axis=1) > _MAX_OVERSTATEMENT)
        classical = scores.trait_gram[rows] * (scores.gpg / scores.df)[rows, None, None]
        plain = _three_tests(score[rows], self._widened(classical), directions[rows])
        unstable = _overstated(log_p_values(tests)[rows], log_p_values(plain))
        note[rows[unstable]] = Note.UNSTABLE_SANDWICH
        for key, values in plain.items():
            tests[key][rows[unstable]] = values[unstable]
        if self._guards:
            tests |= self._guards.corrected(tests, scores, np.arange(len(note)), note == 0)

        precision = tests.pop("common_precision")
        error = np.where(np.isnan(tests["common_z"]), np.nan, 1 / (precision * scores.gpg))
        return {"beta": tests["common_z"] * error, "standard_error": error, "note": note, **tests}

    def _single(
        self, alleles: Block, scores: Scores, deviations: np.ndarray, mlm: Columns
    ) -> Columns:
        """Each trait's own score test, and the smallest p-value with Šidák's correction."""
        gpg = np.where(scores.note == 0, scores.gpg, np.nan)[:, None]
        beta = scores.score @ self.null.factor / gpg
        error = deviations / np.sqrt(gpg / self._factors)
        if self._guards and self._guards.single:
            ((_, _, (_, error, log_p)),) = self._guards.single.test(alleles)
            error, log_p = (np.where(np.isnan(gpg), np.nan, values) for values in (error, log_p))
        else:
            log_p = neg_log10_normal(beta / error)
        best, count = log_p.max(axis=1), self.null.n_traits
        corrected = -np.log(-np.expm1(count * np.log1p(-(10**-best)))) / LN10
        columns = {
            "beta": mlm["beta"],
            "standard_error": mlm["standard_error"],
            "neg_log_10_p_value": np.where(best > 20, best - np.log10(count), corrected + 0.0),
            "note": scores.note,
        }
        for index, label in enumerate(self._labels):
            columns[f"beta_{label}"] = beta[:, index]
            columns[f"standard_error_{label}"] = error[:, index]
            columns[f"neg_log_10_p_value_{label}"] = log_p[:, index]
        return columns

    def _ordinal(
        self, name: str, alleles: Block, scores: Scores, directions: np.ndarray, mlm: Columns
    ) -> Columns:
        """Start from MLM's columns, and replace its tests where the model can be fitted."""
        columns = {key: values.copy() for key, values in mlm.items()}
        note, count = columns["note"], self.null.n_traits
        score_log_p = log_p_values(mlm)
        top = scores.sums.called * (2 if self.coding == "additive" else 1)
        minor = np.minimum(scores.sums.total, top - scores.sums.total)
        testable = ~np.isnan(mlm["omnibus_chisq"])
        note[testable & (minor < minimum_minor_count(count))] = Note.TOO_RARE
        if self.screen_p is not None:
            dull = score_log_p.max(axis=1) < -np.log10(self.screen_p)
            note[(note == 0) & dull] = Note.SCREENED_OUT

        rows = np.flatnonzero(note == 0)
        estimates, covariances, note[rows] = fit_ordinal(
            alleles, rows, self._design, count, name, self.coding, self._score.drop
        )
        # On these predictors, Σ₀⁻¹a is proportional to the whitened direction over W'PW.
        along = np.linalg.solve(scores.trait_gram[rows, None], directions[rows, :, :, None])
        tests = _three_tests(estimates, self._widened(covariances), along[..., 0])
        del tests["common_precision"]
        note[rows[np.isnan(tests["omnibus_chisq"]) & (note[rows] == 0)]] = Note.SINGULAR_COVARIANCE
        if self._guards:
            tests |= self._guards.corrected(tests, scores, rows, note[rows] == 0, score_log_p)
        unstable = (note[rows] == 0) & _overstated(log_p_values(tests), score_log_p[rows])
        note[rows[unstable]] = Note.UNSTABLE_SANDWICH
        good = note[rows] == 0

        failed = ~np.isin(note, (Note.NONE, Note.SCREENED_OUT, Note.UNSTABLE_SANDWICH))
        for key in ("beta", "standard_error", *tests):
            columns[key][failed] = np.nan
        if self._by_mlm:
            note[rows[good]] = Note.TESTED_BY_MLM
        else:
            for key, values in tests.items():
                columns[key][rows[good]] = values[good]
        coefficients = np.full((len(note), count), np.nan)
        to_traits = np.linalg.inv(self.null.factor).T * np.sqrt(len(self._samples))
        coefficients[rows[good]] = estimates[good] @ to_traits
        for index, label in enumerate(self._labels):
            columns[f"log_odds_{label}"] = coefficients[:, index]
        return columns


def minimum_minor_count(n_traits: int) -> int:
    """The fewest minor alleles, or carriers under 0/1 coding, with which ACL and POM are fitted."""
    return max(10, 2 * n_traits + 2)


def _three_tests(estimates: np.ndarray, covariances: np.ndarray, directions: np.ndarray) -> Columns:
    """θ'V⁻¹θ, and a'V⁻¹θ / sqrt(a'V⁻¹a) for the two `directions` a, [variants, 2, traits]."""
    vectors = np.concatenate([estimates[:, None], directions], axis=1)
    whiten_rows(covariances, vectors, _SINGULAR)
    inner = np.einsum("vm,vam->av", vectors[:, 0], vectors)
    lengths = np.sqrt(np.einsum("vam,vam->av", vectors[:, 1:], vectors[:, 1:]))
    common, scaled = inner[1:] / lengths
    return {
        "neg_log_10_p_value": neg_log10_chi2(inner[0], estimates.shape[1]),
        "omnibus_chisq": inner[0],
        "common_z": common,
        "common_neg_log_10_p_value": neg_log10_normal(common),
        "scaled_z": scaled,
        "scaled_neg_log_10_p_value": neg_log10_normal(scaled),
        "common_precision": lengths[0],
    }


def _overstated(claimed: np.ndarray, steadier: np.ndarray) -> np.ndarray:
    """Variants where one of three -log10 p is far beyond that of a steadier test.

    A sandwich covariance can shrink to almost nothing. For MLM that happens when no carrier lies in
    a trait's long tail, which doesn't affect the classical covariance. For ACL and POM it happens
    when the fit passes through the few informative people, which doesn't affect a score test.
    """
    allowed = np.where(steadier < _GENOME_WIDE, steadier + _MAX_OVERSTATEMENT, 2 * steadier)
    return np.asarray((claimed > allowed).any(axis=1))


def most_probable_calls(block: Block) -> HardCalls:
    """Each sample's likeliest genotype; a bare dosage is rounded."""
    if not isinstance(block, Dosages):
        return block
    if block.probabilities is None:
        return HardCalls.from_dense(np.rint(block.values))
    calls = block.probabilities.argmax(axis=-1).astype(np.int8)
    calls[np.isnan(block.values)] = -1
    return HardCalls.from_dense(calls)
