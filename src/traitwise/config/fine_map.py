"""Config of fine-mapping and colocalisation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from traitwise.config.base import Analysis, InputFile, Name, Probability, Section
from traitwise.names import FINE_MAPPING

_MAPPED_METHODS = ("int", "spray", "binary", "eqtl")


class FollowUp(Analysis):
    """An analysis of other analyses' results, which has no people or covariates of its own."""

    @model_validator(mode="after")
    def _no_design(self) -> Self:
        if unused := sorted(self.model_fields_set & set(Analysis.model_fields)):
            raise ValueError(f"`{unused[0]}` belongs on the scan, whose own model is used here")
        return self

    def check_links(self, analyses: Mapping[str, Any]) -> None:
        """Raise ValueError unless the analyses that it names can serve."""
        raise NotImplementedError


class FineMapAnalysis(FollowUp):
    """Credible sets of causal variants at each locus of a scan, or at each eGene, by SuSiE."""

    title = "Fine-mapping"
    method: Literal["fine_map"]
    scan: Name = Field(description="An `int`, `spray`, `binary` or `eqtl` analysis.")
    window_kb: float = Field(
        500,
        ge=0,
        le=1e6,
        description="A locus reaches this far from each clump's lead, and to all of its members. "
        "A gene has the window of its `eqtl` analysis.",
    )
    max_signals: int = Field(10, ge=1, le=100, description="The most signals in one locus.")
    coverage: float = Field(
        0.95, gt=0, lt=1, description="The probability that a set holds its causal variant."
    )
    min_purity: Probability = Field(0.5, description="The least |r| between a set's members.")
    refine: bool = Field(
        True,
        description="Check each set by sampling, and replace SuSiE's fit where one is "
        "overconfident. `false` gives susieR's fit at every locus.",
    )
    max_variants: int = Field(
        20_000, ge=1, description="A locus with more variants gets the note `too_large`."
    )

    def check_links(self, analyses: Mapping[str, Any]) -> None:
        scan = analyses.get(self.scan)
        imputed = {name for name, other in analyses.items() if other.method == "ls_impute"}
        traits = set(scan.scans()) - {self.scan} if scan else set()
        if made := sorted(imputed & {self.scan, *traits}):
            raise ValueError(
                f"{made[0]!r} is an imputed trait, which can't be fine-mapped. It is made of the "
                "variants that the imputation used, so the sets would point to those, whatever "
                "is causal. Fine-map a scan of measured traits only"
            )
        if scan is None or scan.method not in _MAPPED_METHODS:
            fitting = [name for name, other in analyses.items() if other.method in _MAPPED_METHODS]
            choices = f" Choose from: {', '.join(fitting)}" if fitting else ""
            raise ValueError(f"`scan` must name an int, spray, binary or eqtl analysis.{choices}")
        if scan.method == "eqtl" and "window_kb" in self.model_fields_set:
            raise ValueError(f"a gene has the window of {self.scan!r}, so set `window_kb` there")


class OtherRun(Section):
    """Another run's fine-mapping."""

    path: InputFile = Field(description="The folder of its `fine_map` analysis.")
    match_by: Literal["auto", "rsid"] = Field(
        "auto", description="`auto` matches variants by position. `rsid` serves another build."
    )
    strand: Literal["unknown", "same"] = Field(
        "unknown",
        description="`same` trusts that both runs use one strand, which keeps every A/T and C/G "
        "variant.",
    )

    def files(self) -> list[Path]:
        """The manifest, then the tables, which can be edited or copied without it."""
        endings = ("credible_sets.tsv", "loci.tsv", "signals.parquet")
        tables = sorted(path for ending in endings for path in self.path.glob(f"*.{ending}"))
        return [self.path / FINE_MAPPING, *tables]


class ColocaliseAnalysis(FollowUp):
    """Whether overlapping signals of two traits, or of a trait and a gene, share their variant."""

    title = "Colocalisation"
    method: Literal["colocalise"]
    signals: list[Name | OtherRun] = Field(
        min_length=1,
        description="`fine_map` analyses by name, or another run's as `{path: FOLDER}`. Each is "
        "compared with each other. If there is only one, its traits are compared.",
    )
    p1: float = Field(1e-4, gt=0, lt=1, description="A variant's prior for only the first trait.")
    p2: float = Field(1e-4, gt=0, lt=1, description="Its prior for only the second.")
    p12: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Its prior for both. By default 5e-6, or less if the pairs of signals share "
        "clearly less often than that expects.",
    )

    def check_links(self, analyses: Mapping[str, Any]) -> None:
        names = [entry if isinstance(entry, str) else entry.path for entry in self.signals]
        if len(set(names)) < len(names):
            raise ValueError("`signals` has an entry twice")
        for name in (name for name in names if isinstance(name, str)):
            if not isinstance(analyses.get(name), FineMapAnalysis):
                raise ValueError(
                    f"{name!r} in `signals` is not a fine_map analysis. "
                    "Give another run's folder as {path: FOLDER}"
                )
        if len(names) == 1 and isinstance(names[0], str):
            scan = analyses.get(analyses[names[0]].scan)
            if scan and len(scan.scans()) == 1:
                raise ValueError(f"{names[0]!r} has one trait, so `signals` needs a second entry")
