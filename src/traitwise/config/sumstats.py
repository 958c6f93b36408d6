"""A file of summary statistics, and how to read it."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from traitwise.config.base import Codes, InputFile, Name, Section, as_section


class SumstatsColumns(Section):
    """The file's column for each field, where it isn't recognised from the header."""

    chromosome: Name | None = Field(None, description="The chromosome.")
    base_pair_location: Name | None = Field(None, description="The position.")
    rsid: Name | None = Field(None, description="The variant's ID: an rsID or `chr:pos`.")
    effect_allele: Name | None = Field(None, description="The allele that the effect is of.")
    other_allele: Name | None = Field(None, description="The other allele.")
    beta: Name | None = Field(None, description="The effect, or the log odds ratio.")
    odds_ratio: Name | None = Field(None, description="The odds ratio, in place of `beta`.")
    standard_error: Name | None = Field(None, description="That of beta or the log odds ratio.")
    z: Name | None = Field(None, description="The signed test statistic.")
    effect_allele_frequency: Name | None = Field(None, description="The effect allele's frequency.")
    p_value: Name | None = Field(None, description="The p-value.")
    neg_log_10_p_value: Name | None = Field(None, description="-log10 p, in place of `p_value`.")
    log_10_p_value: Name | None = Field(None, description="log10 p, which is negative, likewise.")
    ln_p_value: Name | None = Field(None, description="The natural logarithm of p, likewise.")
    neg_ln_p_value: Name | None = Field(None, description="-ln p, likewise.")
    n: Name | None = Field(None, description="The sample size.")
    intercept: Name | None = Field(None, description="The intercept of each marginal regression.")


class Sumstats(Section):
    """Summary statistics. A path alone is enough for a recognised format."""

    path: InputFile = Field(description="The file.")
    columns: SumstatsColumns = Field(
        SumstatsColumns(), description="Overrides of the recognised columns."
    )
    group: Name | None = Field(
        None, description="The ancestry of a Pan-UKB file, or the trait of a GWAS-VCF with several."
    )
    match_by: Literal["auto", "rsid"] = Field(
        "auto", description="`auto` matches by position, or by ID where a row has no position."
    )
    strand: Literal["unknown", "same"] = Field(
        "unknown",
        description="`same` trusts that file and genotypes use one strand, which keeps every A/T "
        "and C/G variant.",
    )
    keep_inconsistent: bool = Field(
        False,
        description="Use a file or rows whose effects, standard errors and p-values contradict "
        "each other, with a warning.",
    )
    keep_low_confidence: bool = Field(
        False, description="Use the rows that Pan-UKB or the Neale lab flag as of low confidence."
    )
    missing_codes: Codes | None = Field(
        None, description="Values that mean missing, on top of `NA`, `NaN`, `.` and empty."
    )


SumstatsSource = Annotated[Sumstats, BeforeValidator(as_section)]
