"""Config of the joint tests of several traits."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import Coding, Names, ScanAnalysis, as_list
from traitwise.config.declarations import DeclaredTest, Preparation, TableKey
from traitwise.config.mixed import MixedAnalysis

JOINT = "joint"
SINGLE = "single"
MAX_TRAITS = 50


class MultitraitAnalysis(MixedAnalysis, ScanAnalysis):
    """Several correlated traits, tested jointly on the people who have them all."""

    title = "Joint tests of several traits"
    outcomes_step = "multitrait.write_outcomes"
    method: Literal["multitrait"]
    traits: Names = Field(
        min_length=2, max_length=MAX_TRAITS, description="The traits to test jointly."
    )
    models: Annotated[list[Literal["mlm", "acl", "pom"]], BeforeValidator(as_list)] = Field(
        ["mlm"],
        min_length=1,
        description="`mlm` is a score test on dosages. `acl` and `pom` regress the genotype "
        "probabilities on the traits, and cost far more per variant.",
    )
    transform: Literal["none", "int"] = Field(
        "none", description="`int` rank-normalises each trait over the complete cases."
    )
    coding: Coding = Field("additive", description="The genetic model of the effect allele.")
    best_guess: bool = Field(
        False, description="Replace each genotype by its most probable call. This loses power."
    )
    screen_p: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Fit `acl` and `pom` only where one of MLM's three tests has p at most this. "
        "Other rows repeat MLM's tests and have the note `screened_out`.",
    )

    @model_validator(mode="after")
    def _screen_has_a_use(self) -> Self:
        if self.screen_p is not None and set(self.models) == {"mlm"}:
            raise ValueError("`screen_p` limits `acl` and `pom`, but `models` has neither")
        return self

    def outcome_settings(self) -> dict[str, Any]:
        return {"traits": self.traits, "transform": self.transform}

    def ranks_traits(self) -> bool:
        return self.transform == "int"

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        labels = {name: name.upper() for name in self.models} | {SINGLE: "single-trait"}
        first, *rest = (DeclaredTest(*named, df=len(self.traits)) for named in labels.items())
        return {JOINT: [first._replace(base=TableKey(JOINT, SINGLE)), *rest]}

    def preparation(self, n_samples: int, n_variants: int) -> Preparation:
        tables = (("correlations", "correlations.tsv"),)
        return Preparation("multitrait.prepare", tables, reads_variants=True)

    def scan_cost(self) -> float:
        count = len(self.traits)
        fitted_share = 1.0 if self.screen_p is None else min(3 * self.screen_p, 1.0)
        fits = len(set(self.models) - {"mlm"})
        return 40 + count * (count + 3) + fits * fitted_share * (2000 + 100 * count)
