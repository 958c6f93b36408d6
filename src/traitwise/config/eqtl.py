"""Config of cis-eQTL mapping."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from traitwise.config.base import (
    Analysis,
    Codes,
    Covariates,
    InputFile,
    Probability,
    Section,
    as_section,
)

MAX_NULL_REPLICATES = 100


TissueCovariates = Annotated[Covariates | None, BeforeValidator(as_section)]


class ExpressionInputs(Analysis):
    """The keys that decide which donors, genes and values are analysed."""

    expression: InputFile = Field(
        description="The target tissue: an expression BED, a GCT, or a gene-by-sample table."
    )
    surrogate_expression: InputFile | None = Field(
        None, description="A second tissue. With it, SPRAY is the main test."
    )
    genes: InputFile | None = Field(
        None, description="Gene positions (GTF, GFF3 or BED), for expression that has none."
    )
    expression_covariates: TissueCovariates = Field(
        None,
        description="The target tissue's own covariates, in either orientation: a path, or a "
        "`covariates` section. They add to the analysis's covariates and PCs.",
    )
    surrogate_covariates: TissueCovariates = Field(
        None, description="The same for the surrogate tissue."
    )
    expression_pcs: int = Field(
        0, ge=0, description="Principal components of each tissue's expression to adjust for."
    )
    sample_map: InputFile | None = Field(
        None, description="A table of two columns: sample, then donor."
    )
    donor_pattern: str | None = Field(
        None,
        description="A regular expression that finds the donor in a sample ID: its first group, "
        "or the whole match. GTEx IDs need none.",
    )
    missing_codes: Codes = Field([], description="Further expression values that mean missing.")
    counts: bool | None = Field(
        None,
        description="Whether the values are raw counts, to be filtered and normalised. By default, "
        "they are if all are whole and not negative.",
    )
    min_reads: float = Field(5, ge=0, description="A gene is expressed above this raw count.")
    min_expressed: Probability = Field(
        0.2, description="The share of donors in which a gene of raw counts must be expressed."
    )
    transform: Literal["int", "none"] | None = Field(
        None,
        description="The transformation of each gene in each tissue. By default `int` for raw "
        "counts or with a surrogate tissue, and `none` otherwise.",
    )
    window_kb: float = Field(
        1000, ge=0, le=1e6, description="How far before and after a gene variants are tested."
    )

    @field_validator("donor_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"not a regular expression ({error})") from None
        return pattern

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.surrogate_covariates and not self.surrogate_expression:
            raise ValueError("surrogate_covariates needs surrogate_expression")
        if self.surrogate_expression == self.expression:
            raise ValueError("surrogate_expression must be another file than expression")
        if self.phenotypes:
            raise ValueError("an eqtl analysis reads expression, not phenotypes")
        return self


class PairTests(Section):
    """The keys that decide how pairs and genes are tested."""

    inference: Literal["kenward_roger", "wald"] = Field(
        "kenward_roger", description="SPRAY's test. `wald` is too liberal with few donors."
    )
    min_maf: float = Field(
        0, ge=0, le=0.5, description="The least MAF among a gene's target donors, on top of QC."
    )
    gene_permutations: int = Field(
        1000, ge=100, le=100_000, description="Permutations of expression for each gene's p-value."
    )
    permutations: int = Field(
        0, ge=0, description="Permutation-null replicates: whole reruns on shuffled genotypes."
    )

    @field_validator("permutations")
    @classmethod
    def _few(cls, count: int) -> int:
        if count > MAX_NULL_REPLICATES:
            raise ValueError(
                f"at most {MAX_NULL_REPLICATES}, as each reruns the whole analysis. "
                "For the permutations behind a gene's p-value, set gene_permutations"
            )
        return count


class EqtlAnalysis(PairTests, ExpressionInputs):
    """cis-eQTL mapping in one tissue, which may borrow strength from a second."""

    title = "cis-eQTL mapping"
    method: Literal["eqtl"]
    fdr: float = Field(0.05, gt=0, lt=1, description="The largest q-value of an eGene.")
