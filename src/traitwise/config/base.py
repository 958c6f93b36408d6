"""The building blocks of the config model."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from traitwise.config.declarations import DeclaredTest, Preparation


def as_list(value: Any) -> Any:
    """People write a single name where a list is expected."""
    return value if value is None or isinstance(value, list | tuple) else [value]


def as_section(value: Any) -> Any:
    """A bare path stands for a section with only `path`."""
    return {"path": value} if isinstance(value, str | Path) else value


def _distinct(names: list[str]) -> list[str]:
    repeated = sorted(name for name, count in Counter(names).items() if count > 1)
    if repeated:
        raise ValueError(f"given twice: {', '.join(repeated)}")
    return names


Name = Annotated[str, Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(as_list), AfterValidator(_distinct)]
Codes = Annotated[list[str], BeforeValidator(as_list)]
Probability = Annotated[float, Field(ge=0, le=1)]
Coding = Literal["additive", "dominant", "recessive"]
InputFile = Annotated[Path, AfterValidator(lambda path: Path(os.path.expanduser(path)))]
"""A user's file. Every `Path` in a section is an input of the rules that get the section."""
Part = TypeVar("Part", bound="Section")


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,  # a job pays only for the sections it uses
    )

    def files(self) -> list[Path]:
        """Every file that this section and those inside it name."""
        return list(dict.fromkeys(_paths([value for _, value in self])))

    def part(self, kind: type[Part]) -> Part:
        """The keys of one of its base classes, so that a rule reruns only for those."""
        return kind(**self.model_dump(include=set(kind.model_fields), exclude_defaults=True))


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Section):
        yield from value.files()
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


class SampleTable(Section):
    """A table with one row per person."""

    path: InputFile = Field(description="The table, with an ID column.")
    id_column: Name | None = Field(None, description="The ID column, if its name is unusual.")
    missing_codes: Codes | None = Field(
        None,
        description="Values that mean missing, on top of `NA`, `NaN`, `.` and empty. "
        "`[]` declares that values such as -9 are real.",
    )


class ScoreColumn(SampleTable):
    """A polygenic score that was computed elsewhere."""

    column: Name = Field(description="The score's column.")


class Covariates(SampleTable):
    """Covariates. An intercept is always added."""

    columns: Names | None = Field(None, description="The columns to use; by default all.")
    categorical: Names = Field(
        [], description="Numeric columns to treat as categories. Text columns always are."
    )

    def only(self, columns: list[str]) -> Self:
        categorical = [name for name in self.categorical if name in columns]
        return self.model_copy(update={"columns": columns, "categorical": categorical})


class Clumping(Section):
    """How significant variants are grouped into loci."""

    max_p: Probability = Field(5e-8, description="The significance level, and a lead's largest p.")
    member_max_p: Probability = Field(0.01, description="The largest p of a clump's other members.")
    min_r2: Probability = Field(0.2, description="The least r² of a member with its lead.")
    window_kb: float = Field(1000, gt=0, description="A member's greatest distance from its lead.")


def _allow_patterns(schema: dict[str, Any]) -> None:
    """The schema is of the file, in which `config.matching` has not yet replaced them."""
    if traits := schema["properties"].get("traits"):
        pattern = {"type": "object", "required": ["matching"], "maxProperties": 1}
        schema["properties"]["traits"] = {"anyOf": [traits, pattern]}


class Analysis(Section):
    """What all analyses share. Each method adds its own `method` literal and keys."""

    model_config = ConfigDict(json_schema_extra=_allow_patterns)
    title: ClassVar[str]
    phenotypes: SampleTable | None = Field(
        None, description="This analysis's own trait table, in place of the top-level one."
    )
    covariates: Covariates | Names | None = Field(
        None,
        description="A list of the top-level covariate table's columns, or a `covariates` section "
        "of its own; `[]` for none. By default the top-level covariates.",
    )
    pcs: int | None = Field(
        None, ge=0, description="How many principal components to adjust for; by default all."
    )
    as_published: bool = Field(
        False,
        description="Use the paper's own test, without the guards that real cohorts need.",
    )

    def trait_names(self) -> list[str]:
        """The phenotype columns or `ls_impute` analyses that it reads: by default its `traits`."""
        return list(vars(self).get("traits", ()))

    def ranks_traits(self) -> bool:
        """Whether traits are rank-normalised, which doesn't suit one with many ties."""
        return False

    def keeps_relatives(self) -> bool:
        return False

    def second_design(self) -> "Analysis | None":
        """If some traits have other covariates: this analysis with those as its `covariates`."""
        return None

    def declared_tests(self) -> dict[str, list[DeclaredTest]]:
        """By trait: the variant tables that the generic scan rules make."""
        return {}

    def scans(self) -> dict[str, list[str]]:
        return {trait: [t.name for t in tests] for trait, tests in self.declared_tests().items()}

    def scan_cost(self) -> float:
        """The scan's work per genotype, in panel columns beyond the covariates."""
        return sum(len(tests) for tests in self.scans().values())

    def weighted_panels(self) -> int:
        """How many traits have weights, and so a copy of the covariates, of their own."""
        return 0

    def scan_thread_mb(self, n_samples: int) -> float:
        """What each thread of the scan holds, beyond its block of genotypes."""
        return 0


class ScanAnalysis(Analysis):
    """An analysis that tests every variant."""

    condition_on: Names = Field(
        [],
        description="Variants that join the covariates, each by ID, `chromosome:position` or "
        "`chromosome:position:REF:ALT`. People without a call for one are left out.",
    )
    permutations: int = Field(0, ge=0, le=10_000, description="Permutation-null replicates.")
    clump: Clumping = Field(Clumping(), description="How hits are grouped into loci.")
    table_max_p: float | None = Field(
        None,
        gt=0,
        le=1,
        description="List only the variants with at most this p-value in the variant tables. "
        "λ, figures, loci, nulls and later analyses still use every variant.",
    )

    def preparation(self, n_samples: int, n_variants: int) -> Preparation | None:
        """None if the method has rules of its own that write the model."""
        return None
