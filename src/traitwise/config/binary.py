"""Config of the logistic test of diseases and other binary traits."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from traitwise.config.base import Analysis, Coding, Name, Names, ScanAnalysis, as_list
from traitwise.config.declarations import LOG_ODDS, DeclaredTest, Preparation
from traitwise.config.mixed import MixedAnalysis

_Values = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
_Share = Annotated[float, Field(gt=0, lt=1)]


def _own(given: Any, trait: str) -> Any:
    """A setting that is given for all traits or by trait."""
    return given.get(trait) if isinstance(given, dict) else given


class CaseControlAnalysis(Analysis):
    """An analysis whose traits can be cases and controls."""

    case: dict[Name, _Values] | _Values | None = Field(
        None,
        description="The value or values that mean a case, for all traits or by trait. Not needed "
        "for 0/1, PLINK's 1/2, true/false, yes/no, case/control or affected/unaffected.",
    )
    control: dict[Name, _Values] | _Values | None = Field(
        None,
        description="Likewise for a control, if more than one other value occurs. "
        "People with neither are left out.",
    )

    @model_validator(mode="after")
    def _values_fit(self) -> Self:
        self._require_traits("case", "control")
        for trait in self.trait_names():
            case, control = self.values_of(trait)
            if control and not case:
                raise ValueError(f"{trait!r} has `control` but no `case`")
        return self

    def _require_traits(self, *keys: str) -> None:
        for key in keys:
            given = getattr(self, key)
            if isinstance(given, dict) and (strays := set(given) - set(self.trait_names())):
                raise ValueError(f"`{key}` names {min(strays)!r}, which is not among `traits`")

    def values_of(self, trait: str) -> tuple[list[str], list[str]]:
        """What the config calls a case and a control of this trait; empty if it doesn't say."""
        return _own(self.case, trait) or [], _own(self.control, trait) or []

    def binary_traits(self) -> Literal["all", "two-valued", "none"]:
        return "all"


class BinaryAnalysis(CaseControlAnalysis, MixedAnalysis, ScanAnalysis):
    """Diseases: the logistic score test, with a saddlepoint tail and Firth's effect sizes."""

    title = "Logistic tests of binary traits"
    outcomes_step = "binary.write_outcomes"
    method: Literal["binary"]
    traits: Names = Field(min_length=1, description="The traits to test.")
    coding: Coding = Field("additive", description="The genetic model of the effect allele.")
    prevalence: dict[Name, _Share] | _Share | None = Field(
        None,
        description="The share of cases in the population, for all traits or by trait. "
        "LD score regression needs it to give the heritability of liability.",
    )

    @model_validator(mode="after")
    def _prevalence_fits(self) -> Self:
        self._require_traits("prevalence")
        return self

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        test = DeclaredTest("logistic", "logistic", LOG_ODDS, ldsc=self.coding == "additive")
        return {t: [test._replace(prevalence=_own(self.prevalence, t))] for t in self.traits}

    def outcome_settings(self) -> dict[str, Any]:
        return {"traits": self.traits, "case": self.case, "control": self.control}

    def weighted_panels(self) -> int:
        return len(self.traits)

    def preparation(self, n_samples: int, n_variants: int) -> Preparation:
        fitted = len(self.traits) * n_samples
        return Preparation(
            "binary.prepare", reads_variants=True, seconds=1e-5 * fitted, mb=2e-5 * fitted
        )
