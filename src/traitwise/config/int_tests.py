"""Config of the inverse normal transformation tests."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import Coding, Names, ScanAnalysis, as_list
from traitwise.config.declarations import (
    RANK_NORMAL,
    TRAIT_UNITS,
    DeclaredTest,
    Preparation,
    TableKey,
)
from traitwise.config.mixed import MixedAnalysis

IntTest = Literal["uat", "dint", "iint", "oint"]
_LABELS = {"oint": "O-INT", "dint": "D-INT", "iint": "I-INT", "uat": "UAT"}
"""The best first."""


class IntAnalysis(MixedAnalysis, ScanAnalysis):
    """Skewed traits: the untransformed test and three inverse normal transformation tests."""

    title = "Inverse normal transformation tests"
    outcomes_step = "int_tests.write_outcomes"
    method: Literal["int"]
    traits: Names = Field(min_length=1, description="The traits to test.")
    tests: Annotated[list[IntTest], BeforeValidator(as_list)] = Field(
        ["uat", "dint", "iint", "oint"], min_length=1, description="The tests to write."
    )
    coding: Coding = Field("additive", description="The genetic model of the effect allele.")
    offset: float = Field(0.375, ge=0, le=0.5, description="The rank offset c; 3/8 is Blom's.")
    atr: bool = Field(False, description="Also write the adjusted-trait regression statistics.")

    @model_validator(mode="after")
    def _atr_is_plain(self) -> Self:
        if self.atr and self.mixed_model:
            raise ValueError("`atr` describes plain regression, so it can't go with `mixed_model`")
        return self

    def outcome_settings(self) -> dict[str, Any]:
        tests = {*self.tests, *(("dint", "iint") if "oint" in self.tests else ())} - {"oint"}
        return {"traits": self.traits, "tests": sorted(tests), "offset": self.offset}

    def count_outcomes(self) -> int:
        return len(self.traits) * len(self.outcome_settings()["tests"])

    def ranks_traits(self) -> bool:
        return set(self.tests) != {"uat"}

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        best = next(name for name in _LABELS if name in self.tests)

        def declare(trait: str, name: str) -> DeclaredTest:
            improves = name == best != "uat" and "uat" in self.tests
            scale = TRAIT_UNITS if name == "uat" else RANK_NORMAL
            base = TableKey(trait, "uat") if improves else None
            main, additive = improves or name == "oint", self.coding == "additive"
            return DeclaredTest(name, _LABELS[name], scale, main, base, ldsc=additive)

        return {t: [declare(t, name) for name in dict.fromkeys(self.tests)] for t in self.traits}

    def preparation(self, n_samples: int, n_variants: int) -> Preparation:
        threads = 4 if n_samples * len(self.traits) > 1_000_000 else 1
        return Preparation("int_tests.prepare", reads_variants=True, threads=threads)
