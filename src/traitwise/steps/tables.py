"""Gather one trait's chunks into GWAS-SSF tables, clumps and null summaries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from traitwise.config.base import Clumping
from traitwise.findings import Findings
from traitwise.io.chunks import read_chunk
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, write_tsv
from traitwise.io.results import VARIANT_COLUMNS, write_results
from traitwise.kernels.jit import parallel_map
from traitwise.stats.clump import threshold
from traitwise.stats.permutation import BIN_WIDTH, NullSummary, count_significant
from traitwise.stats.scan import Note
from traitwise.steps.clumps import write_clumps
from traitwise.steps.scan import Nulls, merge_nulls

_PART_ROWS = 200_000
_NO_FAILURE = [Note.NONE, Note.SCREENED_OUT, Note.NOT_USED_IN_IMPUTATION, Note.UNSTABLE_SANDWICH]
_NOTE_TEXT = pa.array([note.text or None for note in Note])


@dataclass
class _Tally:
    """What is kept of a table while it streams to disk."""

    notable: float
    hits: list[pd.DataFrame] = field(default_factory=list)
    log_p: list[np.ndarray] = field(default_factory=list)
    notes: np.ndarray = field(default_factory=lambda: np.zeros(len(Note), int))

    def add(self, columns: dict[str, np.ndarray]) -> None:
        log_p = columns["neg_log_10_p_value"]
        chosen = log_p >= self.notable
        self.hits.append(pd.DataFrame({name: values[chosen] for name, values in columns.items()}))
        self.log_p.append(log_p)
        self.notes += np.bincount(columns["note"], minlength=len(Note))


def gather(
    *,
    results: list[Path],
    summaries: list[Path],
    index: Path,
    trait_name: str,
    tests: list[str],
    clump: Clumping,
    genome_build: str | None,
    tables: list[Path],
    findings: Path,
    threads: int = 1,
) -> None:
    genotypes = Genotypes(index)
    samples = load_state(summaries[0]).analysed[trait_name]
    nulls: Nulls = {}
    for path in summaries:
        merge_nulls(nulls, {k: v for k, v in load_state(path).nulls.items() if k[0] == trait_name})

    def finish(job: tuple[str, Path]) -> np.ndarray:
        test, path = job
        stem = path.name.removesuffix(".tsv.gz")
        tally = _Tally(threshold(max(clump.max_p, clump.member_max_p)))
        parts = _parts(results, trait_name, test, genotypes, tally)
        write_results(parts, path, description=f"{trait_name} ({test})", genome_build=genome_build)
        hits = pd.concat(tally.hits).set_index("row")
        write_clumps(hits, genotypes, samples, clump, path.with_name(f"{stem}.clumps.tsv"))
        if null := nulls.get((trait_name, test)):
            _write_null(null, tally.log_p, path.with_name(stem))
        return tally.notes

    notes = parallel_map(finish, zip(tests, tables, strict=True), threads)
    _describe(trait_name, dict(zip(tests, notes, strict=True))).write(findings)


def _parts(
    chunks: list[Path], trait: str, test: str, genotypes: Genotypes, tally: _Tally
) -> Iterator[dict[str, Any]]:
    for path in chunks:
        for whole in read_chunk(path, trait, test):
            tally.add(whole)
            for start in range(0, len(whole["row"]), _PART_ROWS):
                part = {name: values[start : start + _PART_ROWS] for name, values in whole.items()}
                labels = genotypes.variants(part.pop("row"), list(VARIANT_COLUMNS))
                yield {**dict(labels.items()), **part, "note": _NOTE_TEXT.take(part["note"])}


def _write_null(null: NullSummary, log_p: list[np.ndarray], stem: Path) -> None:
    discoveries = np.sum([count_significant(part, null.levels) for part in log_p], axis=0)
    write_tsv(pd.DataFrame(null.error_rates(discoveries)), Path(f"{stem}.null.tsv"))
    bins = np.flatnonzero(null.histogram)
    histogram = {"neg_log_10_p_value": bins * BIN_WIDTH, "count": null.histogram[bins]}
    write_tsv(pd.DataFrame(histogram), Path(f"{stem}.null_histogram.tsv"))


def _describe(trait: str, notes: dict[str, np.ndarray]) -> Findings:
    found = Findings()
    by_text: dict[str, list[str]] = {}
    for test, counts in notes.items():
        reasons = [f"{counts[n]:,} {n.text.replace('_', ' ')}" for n in Note if n and counts[n]]
        if reasons:
            by_text.setdefault("; ".join(reasons), []).append(test)
        by_design = counts[_NO_FAILURE].sum()
        if by_design < 0.9 * counts.sum():
            found.warnings.append(
                f"{counts.sum() - by_design:,} of {counts.sum():,} variants have no {test} result "
                f"for {trait}. The table's note column says why."
            )
    for text, tests in by_text.items():
        found.facts[f"Notes for {trait} ({', '.join(tests)})"] = text
    return found
