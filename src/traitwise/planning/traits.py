"""Tables, loci and figures, which are made trait by trait. Quick traits share a job."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from traitwise.config.base import ScanAnalysis
from traitwise.names import safe_name, twin_of
from traitwise.plan import Plan
from traitwise.planning.cost import Cost
from traitwise.report.layout import TraitLayout, trait_layouts

_JOB_SECONDS = 10
_MOST_TRAITS = 25
_FEWEST_JOBS = 4
"""So that a few traits still use several cores."""


@dataclass(frozen=True)
class Batch:
    """The traits of one rule. They have the same tests, and so the same kinds of output."""

    plan: Plan
    folder: str
    tests: tuple[str, ...]
    names: dict[str, str]
    """The traits, by their names in files."""
    together: bool
    """Whether the rule is one job. If not, it has a job for each `trait` wildcard."""

    def stems(self) -> list[str]:
        return list(self.names) if self.together else ["{trait}"]

    def results(self, *suffixes: str) -> list[str]:
        """The rule's files of each trait and test."""
        return [path for s in self.stems() for end in suffixes for path in self._tables(s, end)]

    def work(self, suffix: str) -> list[str]:
        """The rule's files of each trait."""
        return [self._work(stem, suffix) for stem in self.stems()]

    def twins(self) -> list[str]:
        return [twin_of(Path(table)).as_posix() for table in self.results("tsv.gz")]

    def nulls(self) -> list[str]:
        """The suffixes of the permutation null's tables."""
        permuted = self.plan.settings(self.folder, ScanAnalysis).permutations
        return ["null.tsv", "null_histogram.tsv"] if permuted else []

    def every(self, paths: list[str]) -> list[str]:
        """Those files, of all of the rule's jobs."""
        stems = [""] if self.together else self.names
        return [path.replace("{trait}", stem) for stem in stems for path in paths]

    def table_calls(self, wildcards: Mapping[str, str]) -> list[dict[str, Any]]:
        return [
            call | {"findings": self._work(stem, "tables.findings.json")}
            for stem, call in zip(self._chosen(wildcards), self.loci_calls(wildcards), strict=True)
        ]

    def loci_calls(self, wildcards: Mapping[str, str]) -> list[dict[str, Any]]:
        return [
            {
                "trait_name": self.names[stem],
                "tests": list(self.tests),
                "tables": self._tables(stem, "tsv.gz"),
                "summary": self._work(stem, "scan.state"),
            }
            for stem in self._chosen(wildcards)
        ]

    def figure_calls(self, wildcards: Mapping[str, str]) -> list[dict[str, Any]]:
        known = _layouts(self.plan, self.folder)
        layouts = [known[self.names[stem]] for stem in self._chosen(wildcards)]
        scores = f"{self.plan.work}/report/ld_scores.state"
        return [
            {
                "layout": layout.model_dump(mode="json"),
                "tables": self._tables(stem, "tsv.gz"),
                "ld_scores": [scores] if any(test.ldsc for test in layout.tests) else [],
                "folder": f"{self.plan.results}/{self.folder}/{stem}.figures",
                "findings": self._work(stem, "figures.findings.json"),
            }
            for stem, layout in zip(self._chosen(wildcards), layouts, strict=True)
        ]

    def ld_scores(self, wildcards: Mapping[str, str]) -> list[str]:
        return list({path for call in self.figure_calls(wildcards) for path in call["ld_scores"]})

    def _chosen(self, wildcards: Mapping[str, str]) -> list[str]:
        return list(self.names) if self.together else [wildcards["trait"]]

    def _tables(self, stem: str, suffix: str) -> list[str]:
        return [f"{self.plan.results}/{self.folder}/{stem}.{test}.{suffix}" for test in self.tests]

    def _work(self, stem: str, suffix: str) -> str:
        return f"{self.plan.work}/{self.folder}/{stem}.{suffix}"


@cache
def _layouts(plan: Plan, folder: str) -> dict[str, TraitLayout]:
    traits = list(plan.analyses[folder].scans())
    return {each.trait: each for each in trait_layouts(plan.config, plan.names[folder], traits)}


def batches(plan: Plan, folder: str) -> Iterator[Batch]:
    groups = defaultdict(list)
    for trait, tests in plan.analyses[folder].scans().items():
        groups[tuple(tests)].append((safe_name(trait), trait))
    for same_tests, traits in groups.items():
        fitting = _JOB_SECONDS // (len(same_tests) * _figure_seconds(plan))
        size = int(min(fitting, _MOST_TRAITS, math.ceil(len(traits) / _FEWEST_JOBS)))
        step = size if size > 1 else len(traits)
        for start in range(0, len(traits), step):
            yield Batch(plan, folder, same_tests, dict(traits[start : start + step]), size > 1)


def _figure_seconds(plan: Plan) -> float:
    return 0.2 + 4e-6 * plan.n_variants


def tables_cost(plan: Plan, batch: Batch) -> Cost:
    size, tests = plan.n_variants, len(batch.tests)
    seconds = 1e-5 * size * tests * len(batch.stems())
    return Cost.threaded(seconds, 5e-5 * size, 300 + 2e-5 * size, most=tests)


def loci_cost(plan: Plan, batch: Batch) -> Cost:
    size, tests = plan.n_variants, len(batch.tests)
    seconds = tests * len(batch.stems()) * (1e-6 * size + 0.02 * plan.sets["main"].read_seconds)
    return Cost.threaded(seconds, 2e-5 * size, 300 + 1e-4 * size, most=tests)


def figures_cost(plan: Plan, tests: int, traits: int = 1) -> Cost:
    """A trait's tables are all held at once."""
    seconds = 2 * traits * tests * _figure_seconds(plan)
    return Cost(seconds, 200 + (1.5e-4 + 4e-5 * tests) * plan.n_variants)
