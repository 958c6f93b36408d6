"""Config of the tests of genes and regions."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from traitwise.config.base import InputFile, Names
from traitwise.config.binary import CaseControlAnalysis
from traitwise.config.mixed import MixedAnalysis

Shape = Annotated[float, Field(gt=0, le=100)]


class SetsAnalysis(MixedAnalysis, CaseControlAnalysis):
    """Genes or regions: the weighted burden test, the omnibus score test and SKAT."""

    title = "Tests of variant sets"
    outcomes_step = "sets.write_outcomes"
    method: Literal["sets"]
    traits: Names = Field(
        min_length=1, description="The traits to test. One with two values is tested as binary."
    )
    regions: InputFile | None = Field(
        None, description="A BED file: chromosome, start, end, name. Rows that share a name unite."
    )
    variants: InputFile | None = Field(
        None,
        description="In place of `regions`, a table of `set`, `variant` and optionally `weight`. "
        "A variant is an ID or `chromosome:position:allele:allele`.",
    )
    min_maf: float = Field(
        0, ge=0, le=0.5, description="The least minor allele frequency; `qc.min_maf` is ignored."
    )
    max_maf: float = Field(0.5, gt=0, le=0.5, description="The greatest minor allele frequency.")
    min_mac: float = Field(
        10, ge=0, description="A set with fewer minor alleles in all gets a note and no test."
    )
    beta_weights: tuple[Shape, Shape] = Field(
        (1, 25),
        description="Variants are weighted by this beta density at their minor allele frequency, "
        "unless `variants` has weights. `[1, 1]` weights them equally.",
    )
    transform: Literal["int", "none"] = Field(
        "int", description="`int` rank-normalises each quantitative trait first."
    )
    alpha: float = Field(
        2.5e-6,
        gt=0,
        lt=0.5,
        description="The significance level, also of the worst-case ATR power.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.regions is None) == (self.variants is None):
            raise ValueError("give either `regions` (a BED file) or `variants` (a list)")
        if self.min_maf > self.max_maf:
            raise ValueError("`min_maf` is above `max_maf`")
        return self

    def outcome_settings(self) -> dict[str, Any]:
        keys = self.model_dump(include={"traits", "transform", "case", "control", "as_published"})
        return keys | {"regions": "unused"}  # a valid section names its sets

    def binary_traits(self) -> Literal["two-valued", "none"]:
        return "none" if self.as_published else "two-valued"

    def ranks_traits(self) -> bool:
        return self.transform == "int"
