"""Config of LS-imputation."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import (
    Coding,
    InputFile,
    Name,
    Names,
    SampleTable,
    ScanAnalysis,
    ScoreColumn,
    Section,
    as_list,
)
from traitwise.config.declarations import DeclaredTest, TableKey
from traitwise.config.sumstats import SumstatsSource

IMPUTED, SOURCE, OBSERVED, SCORE = "imputed", "source", "observed", "score"
"""The traits of an analysis's variant tables. All but the first belong to an evaluation."""


class ImputationPruning(Section):
    """LD pruning of the matched variants, before they are drawn."""

    max_r2: float = Field(0.8, gt=0, lt=1, description="The largest r² between kept variants.")
    window_variants: int = Field(50, ge=2, description="The window, in variants.")


class Omics(SampleTable):
    """Measurements, such as metabolites, that are used beside the variants."""

    columns: Names | None = Field(None, description="The columns to consider; by default all.")
    effects: InputFile | None = Field(
        None,
        description="The trait's marginal regression on each column in the source study: a table "
        "with `name`, `beta`, `standard_error` and, for `intercepts`, `intercept`. "
        "An evaluation computes it.",
    )
    per_sd: bool = Field(
        False, description="The effects are per standard deviation of a column, not per unit."
    )


class Evaluation(Section):
    """Split a cohort that has the trait, run the GWAS in one part and impute the other."""

    trait: Name = Field(description="The observed trait.")
    source_fraction: float = Field(
        0.5, gt=0, lt=1, description="The share of the people with the trait that make the GWAS."
    )
    score: ScoreColumn | None = Field(None, description="An outside score to compare as well.")


class LsImputeAnalysis(ScanAnalysis):
    """A trait that the cohort lacks, imputed from a GWAS's summary statistics and then scanned."""

    title = "LS-imputation"
    method: Literal["ls_impute"]
    sumstats: SumstatsSource | None = Field(
        None, description="The source GWAS: a file, or a section that says how to read it."
    )
    evaluate: Evaluation | None = Field(
        None, description="In place of `sumstats`: test the method on a trait that the cohort has."
    )
    max_p: float = Field(
        0.05, gt=0, le=1, description="The largest source p-value of a variant or omics column."
    )
    variants: int = Field(50_000, ge=10, description="How many variants to draw, at most.")
    top_up: bool = Field(
        False, description="If fewer than `variants` pass `max_p`, draw the rest from the others."
    )
    prune: ImputationPruning | None = Field(
        None, description="LD pruning before the draw; `{}` for the defaults. Off unless given."
    )
    batch_size: Annotated[int, Field(ge=6)] | Literal["auto"] = Field(
        20_000,
        description="The most people in a batch: fewer than the variants. `auto` takes the size "
        "whose effects and standard errors agree best with the source's.",
    )
    weights: Literal["ols", "wls"] = Field(
        "ols", description="`wls` weights each effect by its inverse variance."
    )
    ridge: float = Field(1e-6, gt=0, description="The λ that is added to the diagonal of AA'.")
    case_fraction: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The source's share of cases. It declares the effects to be log odds ratios.",
    )
    source_samples: int | None = Field(
        None, ge=3, description="The source's sample size, if its file doesn't give it."
    )
    intercepts: bool = Field(
        False, description="Use the source's `intercept` column, which keeps the trait's mean."
    )
    omics: Omics | None = Field(None, description="Further columns, with effects of their own.")
    standardise: bool | None = Field(
        None, description="Scale all columns to unit variance; by default only with `omics`."
    )
    tests: Annotated[list[Coding], BeforeValidator(as_list)] | None = Field(
        None,
        description="The genetic models to scan the imputed trait under; `[]` for no scan. "
        "By default all three, or `additive` with the special variance.",
    )
    inference: Literal["independent", "special", "general"] = Field(
        "independent",
        description="`independent` treats the imputed values as an ordinary trait. The others "
        "allow for their correlation, batch by batch: `special` for the additive test of the "
        "variants used in the imputation, `general` for any variant and model.",
    )
    combine: Literal["averaging", "cauchy", "bonferroni", "maximum"] = Field(
        "averaging", description="How `special` and `general` combine the batches' p-values."
    )
    averaging_power: float | None = Field(
        None, gt=-1, description="The power r of `averaging`; by default 1 / (batches - 1)."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.sumstats is None) == (self.evaluate is None):
            raise ValueError("give either `sumstats` or `evaluate`")
        if self.omics and (self.omics.effects is None) != (self.evaluate is not None):
            raise ValueError("give `omics.effects` with `sumstats`, and not with `evaluate`")
        if self.evaluate and self.case_fraction:
            raise ValueError("an evaluation fits linear models: remove `case_fraction`")
        if self.evaluate and "additive" not in self.codings:
            raise ValueError("an evaluation needs `additive` among its `tests`")
        if self.intercepts and (self.case_fraction or self.inference != "independent"):
            raise ValueError("`intercepts` needs linear effects and `inference: independent`")
        if self.intercepts and self.omics and self.omics.per_sd:
            raise ValueError(
                "`intercepts` needs omics effects per unit: an intercept beside an effect per "
                "standard deviation depends on how the source centred the column (omics.per_sd)"
            )
        if self.inference == "special" and set(self.codings) - {"additive"}:
            raise ValueError(
                "the special variance is valid only for the additive test. "
                "Use `tests: [additive]` or `inference: general`"
            )
        if self.inference == "special" and self.permutations:
            raise ValueError(
                "the special variance is not valid for permuted genotypes. "
                "Remove `permutations` or use `inference: general`"
            )
        return self

    @property
    def codings(self) -> list[str]:
        if self.tests is not None:
            return list(dict.fromkeys(self.tests))
        return (
            ["additive"] if self.inference == "special" else ["additive", "dominant", "recessive"]
        )

    @property
    def standardised(self) -> bool:
        return self.omics is not None if self.standardise is None else self.standardise

    @property
    def needs_errors(self) -> bool:
        """Whether the source's standard errors enter the result."""
        return self.weights == "wls" or self.inference != "independent" or self.batch_size == "auto"

    def trait_names(self) -> list[str]:
        return [self.evaluate.trait] if self.evaluate else []

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        traits = [IMPUTED]
        if self.evaluate:
            traits += [OBSERVED, SOURCE, *([SCORE] if self.evaluate.score else [])]

        def declare(trait: str, coding: str) -> DeclaredTest:
            made, additive = trait in (IMPUTED, SCORE), coding == "additive"
            judged = self.evaluate and additive and trait == IMPUTED
            base = TableKey(OBSERVED, coding) if judged else None
            return DeclaredTest(coding, coding, base=base, ldsc=additive and not made, imputed=made)

        return {t: [declare(t, coding) for coding in self.codings] for t in traits if self.codings}

    def scan_cost(self) -> float:
        # Each genotype meets a row of its batch's covariance factor, in float32.
        return super().scan_cost() + len(self.codings) * self._factor_size() / 2

    def scan_thread_mb(self, n_samples: int) -> float:
        """A batch's covariance factor, and the genotypes that are multiplied by it."""
        size = min(self._factor_size(), n_samples)
        return 4e-6 * size**2 + 0.015 * size

    def _factor_size(self) -> float:
        if self.inference == "independent":
            return 0
        return (
            self.variants / 2 if self.batch_size == "auto" else min(self.batch_size, self.variants)
        )
