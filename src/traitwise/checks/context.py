"""What every early check gets: the config, the samples, cached tables and a place for findings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from traitwise.config.base import Analysis, Covariates, SampleTable
from traitwise.config.study import StudyConfig
from traitwise.config.sumstats import Sumstats
from traitwise.errors import InputError
from traitwise.io import sample_tables
from traitwise.io.genotypes import Survey
from traitwise.io.sample_ids import without_ids

if TYPE_CHECKING:
    from traitwise.io.sumstats import ColumnMapping


@dataclass
class CheckReport:
    problems: list[str] = field(default_factory=list)
    """Each of these stops the run."""
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, dict[str, str]] = field(default_factory=dict)
    """Heading, then label, to a value that is ready to print."""
    survey: Survey | None = None

    def text(self) -> str:
        """The facts, then the warnings, then the problems."""
        parts = [_listing(heading, facts) for heading, facts in self.facts.items()]
        parts += [_bullets("warning", self.warnings), _bullets("problem", self.problems)]
        return "\n\n".join(part for part in parts if part)

    def public_warnings(self) -> list[str]:
        """The warnings without participant IDs, for a report that leaves the study."""
        return [without_ids(warning) for warning in self.warnings]

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(_bullets("problem", self.problems))


def _listing(heading: str, facts: dict[str, str]) -> str:
    width = min(max(map(len, facts)), 48)
    return "\n".join([heading, *(f"  {label:<{width}}  {text}" for label, text in facts.items())])


def _bullets(kind: str, messages: list[str]) -> str:
    if not messages:
        return ""
    heading = f"{len(messages)} {kind}{'s' * (len(messages) > 1)}"
    return "\n".join([heading, *("  - " + text.replace("\n", "\n    ") for text in messages)])


@dataclass
class _OpenTable:
    file: sample_tables.SampleTable
    columns: dict[tuple[str, bool], pd.Series | str] = field(default_factory=dict)
    """By name and whether it is declared categorical: the values, or what is wrong with them."""


class CheckContext:
    def __init__(self, config: StudyConfig) -> None:
        self.config = config
        self.report = CheckReport()
        self.heading = "Study"
        """Where `fact` files things."""
        self.samples = pd.DataFrame(columns=["FID", "IID", "sex"])
        """Who is left after the keep, remove and withdrawal lists, by position in the genotypes."""
        self._tables: dict[str, _OpenTable] = {}
        self._failures: dict[str, InputError] = {}

    @property
    def survey(self) -> Survey:
        """The main genotypes. An area's check is called only if they could be read."""
        assert self.report.survey is not None
        return self.report.survey

    def problem(self, text: str) -> None:
        if text not in self.report.problems:
            self.report.problems.append(text)

    def warn(self, text: str) -> None:
        if text not in self.report.warnings:
            self.report.warnings.append(text)

    def fact(self, label: str, value: object) -> None:
        text = f"{value:,}" if isinstance(value, int) else str(value)
        self.report.facts.setdefault(self.heading, {})[label] = text

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError as one problem per line, and go on after the block."""
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                self.problem(line)

    def table(self, section: SampleTable, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Columns of a sample table for `samples`. Each is read once, however often it is used."""
        opened = self._open(section)
        categorical = section.categorical if isinstance(section, Covariates) else []
        names = opened.file.value_names if columns is None else columns
        keys = {name: (name, name in categorical) for name in names}
        if new := [name for name, key in keys.items() if key not in opened.columns]:
            self._read(section, opened, new, categorical)
        found = {name: opened.columns[key] for name, key in keys.items()}
        if problems := [entry for entry in found.values() if isinstance(entry, str)]:
            raise InputError("\n".join(problems))
        if self.report.survey is None:
            return pd.DataFrame(found)
        return pd.DataFrame(found, index=self.survey.samples.index).loc[self.samples.index]

    def traits(self, analysis: Analysis, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The analysis's measured traits, or other columns of its phenotype table."""
        wanted = analysis.trait_names() if names is None else names
        measured = [name for name in wanted if not self.config.is_imputed(name)]
        section = analysis.phenotypes or self.config.phenotypes
        if not measured:
            return pd.DataFrame(index=self.samples.index)
        if section is None:
            raise InputError(f"Trait '{measured[0]}' needs a table (phenotypes.path).")
        return self.table(section, measured)

    def covariates(self, analysis: Analysis) -> pd.DataFrame:
        """The analysis's covariates, without PCs and with categories as they are."""
        section = self.config.covariates_of(analysis)
        if section is None or section.columns == []:
            return pd.DataFrame(index=self.samples.index)
        return self.table(section, section.columns)

    def pcs(self, analysis: Analysis) -> int:
        return self.config.pca.components if analysis.pcs is None else analysis.pcs

    def design_columns(self, analysis: Analysis) -> int:
        """The intercept, the covariates with one column per further category, and the PCs."""
        widths = [
            max(column.nunique() - 1, 0) if isinstance(column.dtype, pd.CategoricalDtype) else 1
            for _, column in self.covariates(analysis).items()
        ]
        return 1 + sum(widths) + self.pcs(analysis)

    def sumstats(
        self, source: Sumstats, label: str = "Summary statistics", *, weights: bool = False
    ) -> "ColumnMapping | None":
        """Print the file's column mapping and try its first rows. None if there is a problem."""
        from traitwise.io.sumstats import read_sumstats

        with self.collecting():
            start = read_sumstats(source, first_rows=True, weights=weights)
            self.fact(label, start.mapping.describe())
            for warning in start.warnings:
                self.warn(warning)
            return start.mapping
        return None

    def _open(self, section: SampleTable) -> _OpenTable:
        key = _reading_key(section)
        if key in self._failures:
            raise self._failures[key]
        if key not in self._tables:
            file = sample_tables.SampleTable(section.path, section.id_column)
            self._tables[key] = _OpenTable(file)
        return self._tables[key]

    def _read(
        self,
        section: SampleTable,
        opened: _OpenTable,
        names: list[str],
        categorical: list[str],
    ) -> None:
        survey = self.report.survey
        try:
            # Without genotypes the cells can still be checked, on the table's own samples.
            read = opened.file.read(
                survey.samples if survey else None,
                names,
                categorical=categorical,
                missing_codes=section.missing_codes,
            )
        except InputError as error:
            self._failures[_reading_key(section)] = error
            raise
        for name in names:
            entry = read.problems[name] if name in read.problems else read.values[name]
            opened.columns[name, name in categorical] = entry
        for name in set(read.problems) - set(names):
            self.problem(read.problems[name])
        for warning in read.join.warnings:
            self.warn(warning)
        if survey:
            used = read.join.found[self.samples.index].sum()
            self.report.facts.setdefault("Sample overlap", {})[str(section.path)] = (
                f"{read.join.n_table_rows:,} rows, {read.join.found.sum():,} of them genotyped; "
                f"covers {used:,} of the {len(self.samples):,} samples in use"
            )


def _reading_key(section: SampleTable) -> str:
    return repr((section.path, section.id_column, section.missing_codes))
