"""Config of surrogate phenotype regression."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import (
    Coding,
    Covariates,
    Name,
    Names,
    SampleTable,
    ScanAnalysis,
    Section,
    as_section,
)
from traitwise.config.declarations import (
    RANK_NORMAL,
    TRAIT_UNITS,
    DeclaredTest,
    Preparation,
    TableKey,
)
from traitwise.config.mixed import MixedAnalysis

MAX_SYNTHETIC_TERMS = 1000


class Synthetic(Section):
    """A surrogate built from many candidates.

    With `training` or `training_share` it is an elastic net's prediction of the target; without,
    it is the candidates' first principal component.
    """

    candidates: Names = Field(min_length=1, description="The traits to combine.")
    adjust_for: Names | None = Field(
        None,
        description="The covariates to remove from the candidates first; by default all of the "
        "surrogate's, but not the PCs.",
    )
    degree: int = Field(
        2, ge=1, le=2, description="2 adds the candidates' squares and pairwise products."
    )
    training: Annotated[SampleTable | None, BeforeValidator(as_section)] = Field(
        None,
        description="A table to train on, with the target, the candidates and `adjust_for`: a "
        "path, or a section like `phenotypes`. Cohort members that it trains on are not analysed.",
    )
    training_share: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Train on this random share of the people with the target, who are then not "
        "analysed.",
    )
    repeats: int = Field(10, ge=1, le=100, description="Repeats of 10-fold cross-validation.")

    @property
    def supervised(self) -> bool:
        return self.training is not None or self.training_share is not None

    @property
    def n_terms(self) -> int:
        count = len(self.candidates)
        return count if self.degree == 1 else count * (count + 3) // 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.training and self.training_share:
            raise ValueError("give training or training_share, not both")
        if both := sorted(set(self.candidates) & set(self.adjust_for or ())):
            raise ValueError(f"{', '.join(both)}: a candidate can't also be in adjust_for")
        if self.n_terms > MAX_SYNTHETIC_TERMS:
            raise ValueError(
                f"the candidates make {self.n_terms:,} terms, more than the limit of "
                f"{MAX_SYNTHETIC_TERMS:,}. Use fewer candidates, or degree: 1"
            )
        return self


class SprayAnalysis(MixedAnalysis, ScanAnalysis):
    """A partly missing trait that borrows power from a correlated one."""

    title = "Surrogate phenotype regression"
    outcomes_step = "spray.write_outcomes"
    method: Literal["spray"]
    target: Name = Field(description="The trait of interest, measured in few people.")
    surrogate: Name | None = Field(None, description="A correlated trait, measured in many.")
    synthetic: Synthetic | None = Field(
        None, description="In place of `surrogate`: build one from several candidates."
    )
    surrogate_covariates: Covariates | Names | None = Field(
        None,
        description="The surrogate's own covariates, written like `covariates`; by default the "
        "target's. Both traits are adjusted for the same PCs.",
    )
    transform: Literal["int", "none"] = Field(
        "int", description="`int` makes each trait normal by rank, over its own observed values."
    )
    inference: Literal["kenward_roger", "wald"] = Field(
        "kenward_roger",
        description="`wald` is the published test, which is too liberal with few complete cases.",
    )
    coding: Coding = Field("additive", description="The genetic model of the effect allele.")

    @model_validator(mode="after")
    def _one_surrogate(self) -> Self:
        if (self.surrogate is None) == (self.synthetic is None):
            raise ValueError("give exactly one of surrogate and synthetic")
        if self.target in self.surrogate_traits():
            raise ValueError(f"the target {self.target!r} can't be its own surrogate")
        if self.synthetic and self.target in (self.synthetic.adjust_for or ()):
            raise ValueError(f"the target {self.target!r} can't be in synthetic.adjust_for")
        if self.synthetic and self.mixed_model and self.mixed_model.regenie:
            raise ValueError(
                "regenie can't have predicted a surrogate that this run makes, so remove "
                "mixed_model.regenie"
            )
        return self

    def outcome_settings(self) -> dict[str, Any]:
        keys = {"target", "surrogate", "synthetic", "transform"}
        return self.model_dump(mode="json", include=keys, exclude_unset=True)

    def count_outcomes(self) -> int:
        return 3

    def surrogate_traits(self) -> list[str]:
        """The surrogate, or the candidates for a synthetic one."""
        return self.synthetic.candidates if self.synthetic else [self.surrogate or ""]

    def second_design(self) -> Self:
        """This analysis with the surrogate's covariates as its `covariates`."""
        own = self.surrogate_covariates
        return self if own is None else self.model_copy(update={"covariates": own})

    def trait_names(self) -> list[str]:
        return [self.target, *self.surrogate_traits()]

    def ranks_traits(self) -> bool:
        return self.transform == "int"

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        scale = RANK_NORMAL if self.ranks_traits() else TRAIT_UNITS
        alone = DeclaredTest("marginal", "marginal", scale, ldsc=self.coding == "additive")
        joint = alone._replace(name="spray", label="SPRAY", base=TableKey(self.target, "marginal"))
        return {self.target: [joint, alone]}

    def preparation(self, n_samples: int, n_variants: int) -> Preparation:
        # The guards need bases of the covariates in each stratum: twelve, of about 25 columns.
        plain = Preparation("spray.prepare", reads_variants=True, mb=2.5e-3 * n_samples)
        if self.synthetic is None:
            return plain
        tables = (
            ("surrogate_table", "surrogate.tsv"),
            ("coefficients", "surrogate_coefficients.tsv"),
        )
        steps = (self.synthetic.repeats + 3) * self.synthetic.n_terms**2
        seconds = steps * (1e-10 * n_samples + 1e-4)
        return plain._replace(tables=tables, draws=True, seconds=seconds)

    def scan_cost(self) -> float:
        return 12

    def weighted_panels(self) -> int:
        """The guards' bases take about as much room as three."""
        return (0 if self.as_published else 3) + (self.mixed_model is not None)
