"""The whole config: one model gives validation, the schema and the reference page."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from traitwise.config.atr import AtrRecoverAnalysis
from traitwise.config.base import (
    Analysis,
    Covariates,
    InputFile,
    Name,
    SampleTable,
    Section,
    as_section,
)
from traitwise.config.binary import BinaryAnalysis
from traitwise.config.downstream import (
    AmongHits,
    AssociationAnalysis,
    InteractionsAnalysis,
    PredictionAnalysis,
    ScoreInteractionAnalysis,
)
from traitwise.config.eqtl import EqtlAnalysis
from traitwise.config.fine_map import ColocaliseAnalysis, FineMapAnalysis, FollowUp
from traitwise.config.genotypes import GenotypesConfig
from traitwise.config.int_tests import IntAnalysis
from traitwise.config.ls_impute import LsImputeAnalysis
from traitwise.config.multitrait import MultitraitAnalysis
from traitwise.config.report import Report
from traitwise.config.sets import SetsAnalysis
from traitwise.config.spray import SprayAnalysis
from traitwise.config.structure import Pca, Qc, Structure
from traitwise.names import safe_name

RESERVED_NAMES = ("qc", "pca", "report", "report.html", "logs", "work")

AnyAnalysis = Annotated[
    IntAnalysis
    | BinaryAnalysis
    | SprayAnalysis
    | EqtlAnalysis
    | LsImputeAnalysis
    | MultitraitAnalysis
    | AtrRecoverAnalysis
    | InteractionsAnalysis
    | AssociationAnalysis
    | ScoreInteractionAnalysis
    | PredictionAnalysis
    | SetsAnalysis
    | FineMapAnalysis
    | ColocaliseAnalysis,
    Field(discriminator="method"),
]


class StudyConfig(Section):
    """A study. Paths are relative to the working directory."""

    genotypes: Annotated[GenotypesConfig, BeforeValidator(as_section)] = Field(
        description="The genotypes to test."
    )
    phenotypes: Annotated[SampleTable | None, BeforeValidator(as_section)] = Field(
        None, description="The table of traits."
    )
    covariates: Annotated[Covariates | None, BeforeValidator(as_section)] = Field(
        None, description="The table of covariates. It may be the table of traits, with `columns`."
    )
    qc: Qc = Field(Qc(), description="Which samples and variants are used.")
    pca: Pca = Field(Pca(), description="Principal components, which join the covariates.")
    structure: Structure = Field(
        Structure(), description="The data for sample QC, kinship and PCA."
    )
    analyses: dict[Name, AnyAnalysis] = Field(
        {}, description="Any number of analyses, each under a name of your choice."
    )
    report: Report = Field(Report(), description="Figures, annotation and comparisons.")
    seed: int = Field(1, ge=0, description="Every random draw derives from it.")
    genome_build: Name | None = Field(
        None,
        description="The build, such as GRCh38. It places the pseudoautosomal regions of X, and "
        "goes in the result tables' metadata.",
    )
    results: InputFile = Field(Path("results"), description="The folder that a run writes to.")
    chunk_variants: int | None = Field(
        None, ge=1, description="Variants per scan job; by default about five core-minutes' worth."
    )

    @field_validator("qc", "pca", "structure", "analyses", "report", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        """A section whose keys are all commented out."""
        return {} if value is None else value

    @model_validator(mode="after")
    def _no_wildcards(self) -> Self:
        sets = [self.genotypes, *filter(None, [self.structure.genotypes])]
        patterns = [path for files in sets for path in files.files()]
        for path in super().files():
            if set("{}") & set(str(path).replace("{chrom}", "") if path in patterns else str(path)):
                raise ValueError(
                    f"{path}: Snakemake can't use a path with braces, and only genotype paths may "
                    "have {chrom}. Rename it, or link to it"
                )
        return self

    @model_validator(mode="after")
    def _analyses_fit(self) -> Self:
        folders = dict.fromkeys(RESERVED_NAMES, "traitwise's own results")
        for name, analysis in self.analyses.items():
            # Case is ignored, as it is on some file systems.
            folder = safe_name(name).lower()
            if folder in folders:
                raise ValueError(f"analysis {name!r} would share a folder with {folders[folder]}")
            folders[folder] = f"analysis {name!r}"
            try:
                self._check_sources(name, analysis)
            except ValueError as error:
                raise ValueError(f"analysis {name!r}: {error}") from None
        return self

    def _check_sources(self, name: str, analysis: Analysis) -> None:
        imputed, table = self.imputed_traits(name), analysis.phenotypes or self.phenotypes
        if table is None and set(analysis.trait_names()) - set(imputed):
            raise ValueError("its traits need a table. Set `phenotypes.path`")
        if isinstance(analysis.covariates, list) and analysis.covariates and not self.covariates:
            raise ValueError("it names covariates, but `covariates.path` is not set")
        if (analysis.pcs or 0) > self.pca.components:
            raise ValueError(f"`pcs` is above `pca.components`, which is {self.pca.components}")
        if isinstance(analysis, AmongHits):
            analysis.scan_table(self.analyses)
        if isinstance(analysis, FollowUp):
            analysis.check_links(self.analyses)
        covariates = self.covariates_of(analysis)
        shared = covariates and table and covariates.path.resolve() == table.path.resolve()
        if shared and covariates and covariates.columns is None:
            raise ValueError(
                f"{covariates.path} holds both traits and covariates. "
                "Say which are covariates in `covariates.columns`"
            )

    def covariates_of(self, analysis: Analysis) -> Covariates | None:
        """The covariates that an analysis adjusts for, apart from the PCs."""
        own = analysis.covariates
        if not isinstance(own, list):
            return own or self.covariates
        return self.covariates.only(own) if own and self.covariates else None

    def imputed_traits(self, name: str) -> list[str]:
        """Those of an analysis's traits that are the names of other, `ls_impute` analyses."""
        return [t for t in self.analyses[name].trait_names() if t != name and self.is_imputed(t)]

    def is_imputed(self, trait: str) -> bool:
        return isinstance(self.analyses.get(trait), LsImputeAnalysis)

    def files(self) -> list[Path]:
        return [path for path in super().files() if path != self.results]
