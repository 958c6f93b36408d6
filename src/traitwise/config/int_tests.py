"""Config of the inverse normal transformation tests."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from traitwise.config.base import Coding, Names, ScanAnalysis, TableKey, as_list

IntTest = Literal["uat", "dint", "iint", "oint"]


class IntAnalysis(ScanAnalysis):
    """Skewed traits: the untransformed test and three inverse normal transformation tests."""

    method: Literal["int"]
    traits: Names = Field(min_length=1, description="The traits to test.")
    tests: Annotated[list[IntTest], BeforeValidator(as_list)] = Field(
        ["uat", "dint", "iint", "oint"], min_length=1, description="The tests to write."
    )
    coding: Coding = Field("additive", description="The genetic model of the effect allele.")
    offset: float = Field(0.375, ge=0, le=0.5, description="The rank offset c; 3/8 is Blom's.")
    atr: bool = Field(False, description="Also write the adjusted-trait regression statistics.")

    def trait_names(self) -> list[str]:
        return self.traits

    def scans(self) -> dict[str, list[str]]:
        return {trait: list(dict.fromkeys(self.tests)) for trait in self.traits}

    def comparisons(self) -> list[list[TableKey]]:
        transformed = [test for test in ("oint", "dint", "iint") if test in self.tests]
        if "uat" not in self.tests or not transformed:
            return []
        return [[TableKey(trait, transformed[0]), TableKey(trait, "uat")] for trait in self.traits]
