"""The `qc`, `pca` and `structure` sections."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from traitwise.config.base import (
    Codes,
    InputFile,
    Name,
    Names,
    Probability,
    Section,
    as_list,
    as_section,
)
from traitwise.config.genotypes import GenotypeFiles

InputFiles = Annotated[list[InputFile], BeforeValidator(lambda value: as_list(value) or [])]


class VariantFilters(Section):
    """The part of `qc` that applies to variants."""

    min_maf: Annotated[float, Field(ge=0, le=0.5)] | None = Field(
        0.01, description="The least minor allele frequency of a variant."
    )
    max_variant_missing: Probability | None = Field(
        0.1, description="The largest share of missing calls of a variant."
    )
    min_hwe_p: Probability | None = Field(
        1e-15, description="The least p-value of the exact Hardy-Weinberg test."
    )
    min_info: Probability | None = Field(0.3, description="The least imputation INFO of dosages.")


class SampleLists(Section):
    """The part of `qc` that says who may be used at all."""

    keep: InputFiles = Field(
        [], description="One or more lists of samples. Only those on at least one are used."
    )
    remove: InputFiles = Field(
        [], description="One or more lists of samples to leave out, such as withdrawals."
    )


class SampleFilters(Section):
    """The part of `qc` that applies to each sample's statistics."""

    max_sample_missing: Probability | None = Field(
        0.1, description="The largest share of missing calls of a sample."
    )
    max_heterozygosity_z: Annotated[float, Field(gt=0)] | None = Field(
        None,
        description="Drop samples whose heterozygosity is this many robust standard deviations "
        "from the median. By default those beyond 4 are only reported.",
    )
    drop_sex_mismatches: bool = Field(
        False, description="Drop samples whose chromosome X contradicts their recorded sex."
    )


class Qc(SampleLists, SampleFilters, VariantFilters):
    """Which samples and variants are used. `null` switches a filter off."""

    max_kinship: Annotated[float, Field(gt=0, lt=0.5)] | None = Field(
        0.0884,
        description="The largest kinship between two retained samples: 0.177 removes "
        "first-degree relatives, 0.0884 also second-degree and 0.0442 also third-degree.",
    )


class Region(NamedTuple):
    """Positions count from one, and both ends are inside."""

    chromosome: str
    start: int
    end: int


def parse_region(text: str) -> Region:
    found = re.fullmatch(r"(\S+):([0-9]{1,12})-([0-9]{1,12})", re.sub("[, ]", "", text))
    if not found or int(found[2]) > int(found[3]):
        raise ValueError(f"{text!r} is not a region such as 6:25000000-34000000")
    return Region(found[1], int(found[2]), int(found[3]))


def _valid_regions(regions: list[str]) -> list[str]:
    for text in regions:
        parse_region(text)
    return regions


class Pruning(Section):
    """LD pruning of the variants that the principal components are computed from."""

    max_r2: Probability = Field(0.2, description="The largest r² of two variants in a window.")
    window_kb: Annotated[float, Field(gt=0, le=1e6)] | None = Field(
        None, description="The window in kb; 1000 unless `window_variants` is given."
    )
    window_variants: Annotated[int, Field(ge=2, le=1_000_000)] | None = Field(
        None, description="The window as a number of variants."
    )
    exclude_regions: Annotated[
        list[str], BeforeValidator(as_list), AfterValidator(_valid_regions)
    ] = Field([], description="Regions of long-range LD to leave out, as `6:25000000-34000000`.")
    exclude_regions_file: InputFile | None = Field(
        None, description="More such regions: a table of chromosome, start and end."
    )

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if self.window_kb is not None and self.window_variants is not None:
            raise ValueError("give window_kb or window_variants, not both")
        return self

    def window(self) -> dict[str, Any]:
        """The window, as the keyword argument that pruning takes."""
        if self.window_variants is not None:
            return {"window_variants": self.window_variants}
        return {"window_kb": self.window_kb or 1000.0}


class Pca(Section):
    """Principal components: computed, loaded (`path`) or projected (`loadings`)."""

    components: int = Field(10, ge=0, le=200, description="How many; 0 for none.")
    prune: Pruning = Field(Pruning(), description="Which variants they are computed from.")
    max_variants: int = Field(
        100_000, ge=100, description="Pruned variants are thinned evenly to at most this many."
    )
    path: InputFile | None = Field(
        None, description="Components computed elsewhere: a PLINK .eigenvec, or any sample table."
    )
    columns: Names | None = Field(
        None, description="The columns of `path` to use; by default PC1 up to `components`."
    )
    id_column: Name | None = Field(None, description="The ID column of `path`, if it is unusual.")
    missing_codes: Codes | None = Field(None, description="Values that mean missing in `path`.")
    loadings: InputFile | None = Field(
        None, description="Another run's `pca/loadings.tsv.gz`, to project this cohort onto."
    )

    @model_validator(mode="before")
    @classmethod
    def _count_columns(cls, values: Any) -> Any:
        """Naming the columns also says how many there are."""
        if isinstance(values, dict) and values.get("columns"):
            return {"components": len(as_list(values["columns"])), **values}
        return values

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.path and self.loadings:
            raise ValueError("give path or loadings, not both")
        if self.columns is not None and not self.path:
            raise ValueError("columns names columns of path, which is not given")
        if self.columns is not None and len(self.columns) < self.components:
            raise ValueError(f"{self.components} components need as many columns")
        return self

    @property
    def computed(self) -> bool:
        return self.components > 0 and not self.path and not self.loadings


class Structure(Section):
    """Where sample QC, kinship and the principal components get their data."""

    genotypes: Annotated[
        GenotypeFiles | None,
        BeforeValidator(as_section),
    ] = Field(
        None,
        description="Other genotypes for these steps, such as array calls beside imputed data: "
        "a path, or the keys of `genotypes`.",
    )
    kinship_table: InputFile | None = Field(
        None, description="Ready pairs from UK Biobank, KING or PLINK 2, in place of an estimate."
    )
    kinship_variants: int = Field(
        50_000,
        ge=1000,
        le=1_000_000,
        description="Kinship is estimated from at most this many variants, evenly thinned.",
    )
    prefer_columns: Names | None = Field(
        None,
        description="Among relatives, keep those with values in these columns of `phenotypes`; "
        "by default all its columns, and `[]` for no preference.",
    )
