"""The logistic score test of each variant, with a saddlepoint tail and Firth's effects."""

from collections.abc import Mapping, Sequence

import numpy as np

from traitwise.errors import InputError
from traitwise.kernels.blocks import Block, HardCalls, Moments
from traitwise.stats.binary.dropped_calls import among_called
from traitwise.stats.binary.inference import ChromosomeModel, Inference
from traitwise.stats.binary.local import LogisticModel
from traitwise.stats.binary.null import NullFit, fit_null, require_enough
from traitwise.stats.binary.relatives import with_polygenic_score
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.linear import covariate_basis
from traitwise.stats.mixed.absorption import VariantFactors
from traitwise.stats.mixed.outcomes import Outcomes, Polygenic
from traitwise.stats.regression import Regression, VariantSums
from traitwise.stats.scan import Columns, Note, ScanModel, Tables

TEST = "logistic"
SINGLE_PRECISION_FROM = 20_000
"""People. With fewer, the products with the genotypes are not what takes the time."""
_SURVIVING = 5e-3


class BinaryModel(ScanModel):
    """The tests of `traits` (vectors of 1, 0 or NaN), each in its own people.

    `sex` (1 male, 2 female, 0 unknown) finds a disease of one sex, and is adjusted for on X.
    """

    def __init__(
        self,
        traits: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None = None,
        *,
        sex: np.ndarray | None = None,
        tests_x: bool = True,
        coding: str = "additive",
        missing: str = "mean",
    ) -> None:
        self.covariates, self.coding, self.missing = covariates, coding, missing
        self.needs_probabilities = coding != "additive"
        complete = ~np.isnan(covariates).any(axis=1)
        self.nulls: dict[str, NullFit] = {}
        for name, status in traits.items():
            require_enough(name, status[complete])
            self.nulls[name] = fit_null(status, covariates, covariate_names, sex)
        self.guards: Guards = []
        self._on_x = with_sex(covariates, sex if tests_x else None, self.guards)
        self._testers: dict[str | None, BinaryTester] = {}
        self.polygenic: Polygenic | None = None
        self.analysed = {name: null.analysed for name, null in self.nulls.items()}

    def outcomes(self) -> list[Outcomes]:
        """What a mixed model fits, linearly. Its fits then go into `polygenic`."""
        complete = ~np.isnan(self.covariates).any(axis=1)
        values = {
            (trait, TEST): np.where(
                null.analysed if null.analysed.any() else complete, null.cases, np.nan
            )
            for trait, null in self.nulls.items()
        }
        return [Outcomes(values, self.covariates)]

    def on_chromosome(self, trait: str, chromosome: str) -> ChromosomeModel:
        null, covariates = self.nulls[trait], self._shared_covariates(chromosome)
        status, response = np.where(null.analysed, null.cases, np.nan), 1.0
        polygenic = self.polygenic if null.analysed.any() else None
        if polygenic:
            fit = polygenic.fits[trait, TEST]
            covariates, response = with_polygenic_score(covariates, status, fit, chromosome)
        if covariates is not self.covariates:
            null = fit_null(status, covariates)
        if polygenic is None:
            return ChromosomeModel(null, covariates)
        (factor,) = polygenic.factors([(trait, TEST)], chromosome, null.residuals[:, None])
        return ChromosomeModel(null, covariates, factor, response)

    def _shared_covariates(self, chromosome: str) -> np.ndarray:
        return self.covariates if chromosome != X or self._on_x is None else self._on_x

    def inferences(self, chromosome: str) -> dict[str, Inference | None]:
        """By trait; None if separation leaves nobody."""
        shared = self._shared_covariates(chromosome)
        complete = ~np.isnan(shared).any(axis=1)
        own = covariate_basis(shared[complete]).q
        basis = np.zeros((len(shared), own.shape[1]))
        basis[complete] = own
        models = {trait: self.on_chromosome(trait, chromosome) for trait in self.nulls}
        return {
            t: Inference(m, basis) if m.null.analysed.any() else None for t, m in models.items()
        }

    def tester(self, chromosome: str) -> "BinaryTester":
        """Chromosomes that have the same model share the tester that was made last."""
        usual = self._shared_covariates(chromosome) is self.covariates and not self.polygenic
        if (kind := None if usual else chromosome) not in self._testers:
            self._testers.clear()
            inferences = self.inferences(chromosome)
            by_variant = {
                t: fits.by_variant((t, TEST), chromosome, own.null.analysed, own.covariates)
                for t, own in inferences.items()
                if own and (fits := self.polygenic)
            }
            self._testers[kind] = BinaryTester(inferences, self.coding, self.missing, by_variant)
        return self._testers[kind]


class BinaryTester:
    def __init__(
        self,
        inferences: dict[str, Inference | None],
        coding: str,
        missing: str,
        by_variant: Mapping[str, VariantFactors | None],
    ) -> None:
        self._by_variant = by_variant
        self._inferences, self.coding, self.missing = inferences, coding, missing
        self._regressions = {
            trait: Regression(
                {trait: own.null.working_outcome[:, None]},
                own.covariates,
                weights={trait: own.null.weights},
                coding=coding,
                missing=missing,
            )
            for trait, own in inferences.items()
            if own
        }

    def test(self, block: Block, rows: np.ndarray | None = None) -> Tables:
        coded, tables = block.recode(self.coding), {}
        for trait, inference in self._inferences.items():
            tables[trait, TEST] = table = _untested(len(block))
            if inference is None:
                continue
            sums = self._sums(trait, block, inference.null)
            null, score, variance = inference.null, sums.gpv[:, 0], sums.gpg
            if self.missing == "drop":
                score, variance = among_called(null, inference.covariates, coded, score, variance)
            if relative := self._by_variant.get(trait):
                variance = variance * relative(coded)
            table |= inference.columns(score, variance, coded, self.missing)
            table |= self._counts(block, null, sums)
            failed = (sums.note == 0) & np.isnan(table["beta"])
            table["note"] = np.where(failed, np.uint8(Note.NOT_CONVERGED), sums.note)
        return tables

    def _sums(self, trait: str, block: Block, null: NullFit) -> VariantSums:
        """Single precision halves the work. Variants that it leaves too few digits are redone."""
        regression = self._regressions[trait]
        quick = isinstance(block, HardCalls) and block.n_samples >= SINGLE_PRECISION_FROM
        quick &= self.missing == "mean"
        ((_, sums),) = regression.sums(block, np.float32 if quick else np.float64)
        if quick:
            size = (sums.gg / sums.n + sums.mean**2) * np.nansum(null.weights)
            if (rows := np.flatnonzero(~(sums.gpg > _SURVIVING * size))).size:
                ((_, exact),) = regression.sums(block[rows])
                for values, better in zip(sums, exact, strict=True):
                    values[rows] = better
        return sums

    def local_model(self, trait: str, test: str) -> LogisticModel:
        """For fine-mapping."""
        if (inference := self._inferences[trait]) is None:
            raise InputError(f"The covariates alone tell who has {trait!r}, so nobody is left.")
        model = inference.null, inference.covariates, inference.factor, inference.response
        return LogisticModel(ChromosomeModel(*model), self.coding)

    def _counts(self, block: Block, null: NullFit, sums: VariantSums) -> Columns:
        people = np.flatnonzero(null.analysed)
        of_cases = block.take(people[null.cases[people]])
        cases = of_cases.moments()
        controls = Moments(*map(np.subtract, block.take(people).moments(), cases))
        n_cases = (
            cases.called if self.missing == "drop" else np.full(len(block), of_cases.n_samples)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return {
                "effect_allele_frequency": sums.frequency,
                "minor_allele_count": sums.minor_allele_count,
                "n": sums.n,
                "n_cases": n_cases,
                "n_controls": sums.n - n_cases,
                "case_allele_frequency": cases.total / (2 * cases.called),
                "control_allele_frequency": np.clip(controls.total / (2 * controls.called), 0, 1),
            }


def _untested(size: int) -> Columns:
    """The table, in its order, of variants that separation leaves no test of."""
    numbers, counts, flags = np.full(size, np.nan), np.zeros(size, int), np.zeros(size, np.uint8)
    return {
        **dict.fromkeys(("beta", "standard_error", "effect_allele_frequency"), numbers),
        "n": counts,
        "neg_log_10_p_value": numbers,
        "note": np.full(size, Note.SEPARATION, np.uint8),
        **dict.fromkeys(("n_cases", "n_controls"), counts),
        **dict.fromkeys(("case_allele_frequency", "control_allele_frequency"), numbers),
        **dict.fromkeys(("minor_allele_count", "score_z"), numbers),
        **dict.fromkeys(("saddlepoint", "firth"), flags),
        "firth_standard_error": numbers,
    }
