"""Config of the analyses that follow a scan, for observed and imputed traits alike."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import Analysis, Name, Names, SampleTable, ScoreColumn, Section
from traitwise.config.sumstats import SumstatsSource


class ScanTable(Section):
    """One variant table of another analysis. Its name alone is enough if that settles it."""

    analysis: Name = Field(description="The analysis that makes the table.")
    trait: Name | None = Field(None, description="Its trait, if it has several.")
    test: Name | None = Field(None, description="Its test; by default `oint`, or else its first.")


class ColumnTable(SampleTable):
    """Omics or environment columns: numbers, or text with two values."""

    columns: Names | None = Field(None, description="The columns to test; by default all.")
    max_quantile: float = Field(
        1, gt=0.5, le=1, description="Values above this quantile of their column count as missing."
    )


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda v: {key: v} if isinstance(v, str | int | Path) else v)


class Downstream(Analysis):
    traits: Names = Field(
        min_length=1,
        description="Phenotype columns, or names of `ls_impute` analyses. "
        "The results of the others are compared with those of the first.",
    )
    transform: Literal["int", "none"] = Field(
        "none", description="`int` rank-normalises each trait first."
    )


class AmongHits(Downstream):
    scan: Annotated[ScanTable, _short_for("analysis")] = Field(
        description="The variant table whose top variants are used."
    )
    max_p: float = Field(1e-6, gt=0, le=1, description="The largest p-value of a top variant.")
    max_correlation: float = Field(
        0.99, gt=0, le=1, description="Of two variants with a larger |r|, the weaker is left out."
    )
    max_variants: int = Field(
        2000, ge=2, le=10_000, description="At most this many are used, the strongest first."
    )

    def scan_table(self, analyses: Mapping[str, Any]) -> tuple[str, str, str]:
        """The analysis, trait and test that `scan` means. Raises ValueError if there is none."""
        tables = {name: other.scans() for name, other in analyses.items() if other.scans()}
        tests = tables[_among(self.scan.analysis, list(tables), "analysis")]
        fitting = list(tests) if len(tests) == 1 else [t for t in tests if [t] == self.traits]
        default = "imputed" if "imputed" in tests else next(iter(fitting), None)
        trait = _among(self.scan.trait or default, list(tests), "trait")
        test = self.scan.test or ("oint" if "oint" in tests[trait] else tests[trait][0])
        return self.scan.analysis, trait, _among(test, tests[trait], "test")


def _among(name: str | None, known: list[str], key: str) -> str:
    if name is None or name not in known:
        choices = f"one of {', '.join(known)}" if known else "an analysis that scans the genome"
        raise ValueError(f"`scan.{key}` must be {choices}")
    return name


class InteractionsAnalysis(AmongHits):
    """SNP x SNP interactions between all pairs of a scan's top variants."""

    title = "Interactions"
    method: Literal["interactions"]


class PredictionAnalysis(AmongHits):
    """A random forest on the top variants, scored on people held out of every choice."""

    title = "Prediction"
    method: Literal["prediction"]
    held_out: float = Field(0.3, ge=0.05, le=0.9, description="The share of people to score on.")
    trees: int = Field(500, ge=1, le=10_000, description="The number of trees.")
    min_leaf: int = Field(5, ge=1, description="The fewest people in a leaf.")


class AssociationAnalysis(Downstream):
    """Linear and quadratic tests of omics or environment columns."""

    title = "Association"
    method: Literal["association"]
    table: Annotated[ColumnTable, _short_for("path")] = Field(description="The columns to test.")


class ScoreInteractionAnalysis(Downstream):
    """Polygenic score x environment, with both also interacting with the covariates."""

    title = "Score interaction"
    method: Literal["score_interaction"]
    environment: Annotated[ColumnTable, _short_for("path")] = Field(
        description="The environment columns, each tested on its own."
    )
    score: ScoreColumn | None = Field(None, description="A ready score.")
    weights: SumstatsSource | None = Field(
        None,
        description="In place of `score`, effects in any summary-statistics format. "
        "Every matched variant enters the score: choose them beforehand.",
    )
    interacting: Names | None = Field(
        None,
        description="The covariates that interact with the score and the environment; "
        "by default all but the principal components.",
    )

    @model_validator(mode="after")
    def _one_score(self) -> Self:
        if (self.score is None) == (self.weights is None):
            raise ValueError("give either `score` (a column) or `weights` (effects of variants)")
        return self
