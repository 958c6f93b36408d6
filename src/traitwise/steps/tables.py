"""Gather one trait's chunks into GWAS-SSF tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from traitwise.findings import Findings
from traitwise.io.chunks import read_chunk
from traitwise.io.genotypes.folder import VARIANTS
from traitwise.io.output import load_state, save_state
from traitwise.io.parquet import take_rows
from traitwise.io.result_columns import store_columns
from traitwise.io.results import VARIANT_COLUMNS, write_results
from traitwise.kernels.jit import parallel_map
from traitwise.names import twin_of
from traitwise.stats.permutation import merge_nulls
from traitwise.stats.scan import Note
from traitwise.steps.scan import ScanSummary

_PART_ROWS = 200_000
_NOTE_TEXT = pa.array([note.text or None for note in Note])


def gather(
    *,
    results: list[Path],
    summaries: list[Path],
    index: Path,
    trait_name: str,
    tests: list[str],
    genome_build: str | None,
    tables: list[Path],
    summary: Path,
    findings: Path,
    max_p: float | None = None,
    with_twins: bool = False,
    threads: int = 1,
) -> None:
    own = {trait_name, *((trait_name, test) for test in tests)}
    states = (load_state(path, own.__contains__) for path in summaries)
    first = next(states)
    samples, nulls = first.analysed[trait_name], first.nulls
    for state in states:
        merge_nulls(nulls, state.nulls)
    save_state(ScanSummary(nulls, {trait_name: samples}), summary)

    def finish(job: tuple[str, Path]) -> np.ndarray:
        (test, path), notes = job, np.zeros(len(Note), int)
        parts = _parts(results, trait_name, test, notes)
        if with_twins:
            parts = store_columns(parts, twin_of(path), index / VARIANTS)
        write_results(
            (_labelled(part, index / VARIANTS) for part in parts),
            path,
            description=f"{trait_name} ({test})",
            genome_build=genome_build,
            max_p=max_p,
        )
        return notes

    notes = parallel_map(finish, zip(tests, tables, strict=True), threads)
    _describe(trait_name, dict(zip(tests, notes, strict=True))).write(findings)


def _parts(
    chunks: list[Path], trait: str, test: str, notes: np.ndarray
) -> Iterator[Mapping[str, Any]]:
    for path in chunks:
        for whole in read_chunk(path, trait, test):
            notes += np.bincount(whole["note"], minlength=len(Note))
            for start in range(0, len(whole["row"]), _PART_ROWS):
                part = {name: values[start : start + _PART_ROWS] for name, values in whole.items()}
                yield part | {"note": _NOTE_TEXT.take(part["note"])}


def _labelled(part: Mapping[str, Any], variants: Path) -> dict[str, Any]:
    labels = take_rows(variants, part["row"], list(VARIANT_COLUMNS))
    results = {name: values for name, values in part.items() if name != "row"}
    return {name: labels[name] for name in VARIANT_COLUMNS} | results


def _describe(trait: str, notes: dict[str, np.ndarray]) -> Findings:
    found = Findings()
    by_text: dict[str, list[str]] = {}
    for test, counts in notes.items():
        reasons = [f"{counts[n]:,} {n.text.replace('_', ' ')}" for n in Note if n and counts[n]]
        if reasons:
            by_text.setdefault("; ".join(reasons), []).append(test)
        by_design = sum(counts[note] for note in Note if not note.is_failure)
        if by_design < 0.9 * counts.sum():
            found.warnings.append(
                f"{counts.sum() - by_design:,} of {counts.sum():,} variants have no {test} result "
                f"for {trait}. The table's note column says why."
            )
    for text, tests in by_text.items():
        found.facts[f"Notes for {trait} ({', '.join(tests)})"] = text
    return found
