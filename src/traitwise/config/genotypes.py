"""Where the genotypes are, and how to read them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from traitwise.config.base import InputFile, Name, Names, Section

FORMATS = {
    ".bed": "bed",
    ".pgen": "pgen",
    ".bgen": "bgen",
    ".vcf": "vcf",
    ".vcf.gz": "vcf",
    ".vcf.bgz": "vcf",
    ".bcf": "vcf",
}


def format_of(name: str) -> str | None:
    return next((kind for suffix, kind in FORMATS.items() if name.lower().endswith(suffix)), None)


def _by_chromosome(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): path for key, path in value.items()}
    return {} if value is None else {"default": value}


class GenotypeFiles(Section):
    """A set of genotype files. `io.genotypes.survey` expands `{chrom}` into the real files."""

    path: InputFile = Field(
        description="A .bed, .pgen, .bgen, .vcf, .vcf.gz or .bcf file. "
        "With `{chrom}` in it, every file that matches."
    )
    variants: InputFile | None = Field(
        None, description="The .bim or .pvar, if it has another prefix. May hold `{chrom}`."
    )
    samples: Annotated[dict[Name, InputFile], BeforeValidator(_by_chromosome)] = Field(
        {},
        description="The .fam, .psam or .sample, if it has another prefix: one path, which may "
        "hold `{chrom}`, or paths by chromosome, as `{default: all.sample, X: x.sample}`. "
        "For VCF and BCF it gives each sample's sex.",
    )
    chromosomes: Names | None = Field(None, description="The chromosomes to use; by default all.")
    field: Literal["auto", "GT", "DS", "GP", "HDS"] = Field(
        "auto",
        description="VCF and BCF: the field to read. `auto` takes DS, else GP, else HDS, else "
        "GT; the others fall back on GT where a call lacks them.",
    )
    keep_filtered: bool | Names = Field(
        False,
        description="VCF, BCF and .pvar: `true` keeps the sites that fail FILTER, and a list "
        "keeps those that fail only these filters.",
    )
    allele_order: Literal["ref_first", "ref_last"] = Field(
        "ref_first",
        description="BGEN: where the reference allele is. UK Biobank has it first; "
        "`plink2 --export bgen-1.2` puts it last unless given `ref-first`.",
    )
    cache_gb: float = Field(
        20,
        ge=0,
        description="BGEN: 8-bit dosages are inflated once and kept under `work/`, if 9 bits for "
        "each of them fit in this many GB. Results are the same either way.",
    )

    def caches(self, n_genotypes: float) -> bool:
        """Whether files with this many samples x variants in all get a cache."""
        return format_of(self.path.name) == "bgen" and 9 / 8 * n_genotypes <= 1e9 * self.cache_gb

    @field_validator("path")
    @classmethod
    def _known_format(cls, path: InputFile) -> InputFile:
        if format_of(path.name) is None:
            raise ValueError(f"name the file itself, ending in one of {' '.join(FORMATS)}")
        return path


class GenotypesConfig(GenotypeFiles):
    """The genotypes to test."""

    missing: Literal["mean", "drop"] = Field(
        "mean",
        description="`mean` fills a missing call with the variant's mean; "
        "`drop` refits each variant on the samples that have a call.",
    )
