"""Variant QC among the retained samples: measure in chunks, then filter and report."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from traitwise.config.structure import VariantFilters
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.bgzf import write_table
from traitwise.io.genotypes import Genotypes
from traitwise.io.genotypes.folder import GROUP_ROWS
from traitwise.io.genotypes.samples import FEMALE, MALE
from traitwise.io.output import atomic, load_state, save_state
from traitwise.io.results import VARIANT_COLUMNS, p_value_text
from traitwise.kernels.jit import FAR_AHEAD, parallel_iter
from traitwise.stats.variant_qc import STATISTICS, Group, variant_statistics
from traitwise.steps.cohort import retained_samples
from traitwise.steps.progress import progress

REASONS = {
    "not_selected": "on a chromosome not in genotypes.chromosomes",
    "unplaced": "unplaced",
    "chromosome_Y": "on chromosome Y",
    "chromosome_MT": "mitochondrial",
    "no_position": "without a position",
    "missing_allele": "without two named alleles",
    "same_alleles": "with the same allele twice",
    "spanning_deletion": "with the allele `*`, which stands for a deletion listed elsewhere",
    "failed_filter": "failing FILTER (genotypes.keep_filtered)",
    "missingness": "with missing calls above qc.max_variant_missing",
    "no_calls": "without any call",
    "hwe": "with Hardy-Weinberg p below qc.min_hwe_p",
    "info": "with INFO below qc.min_info",
    "maf": "with MAF below qc.min_maf",
}
"""In order of precedence. MAF is last, so that it marks variants that are only rare."""

_BLOCK_BYTES = 4 << 20  # stays in cache between reading and counting
_DOSAGE_BLOCK_BYTES = 16 << 20  # any smaller, and a block is too few variants for its overhead
_CITATIONS = [
    "Wigginton JE, Cutler DJ, Abecasis GR (2005). A note on exact tests of Hardy-Weinberg "
    "equilibrium. Am J Hum Genet 76:887-893."
]


def kept_variants(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """The variants that passed, from `work/variants.parquet`, indexed by genotype row."""
    with pq.ParquetFile(path) as file:
        rows, tables, start = [], [], 0
        for group in range(file.num_row_groups):
            kept = pc.equal(file.read_row_group(group, ["reason"], use_threads=False)[0], "")
            rows.append(start + np.flatnonzero(kept.to_numpy()))
            tables.append(file.read_row_group(group, columns, use_threads=False).filter(kept))
            start += len(kept)
    index = pd.Index(np.concatenate(rows))
    if columns == []:
        return pd.DataFrame(index=index)
    return pa.concat_tables(tables).to_pandas(use_threads=False).set_axis(index)


def measure_chunk(
    *, index: Path, samples: Path, chunk: int, chunks: int, statistics: Path, threads: int = 1
) -> None:
    genotypes = Genotypes(index)
    first, last = (genotypes.n_variants * i // chunks for i in (chunk, chunk + 1))
    measured = _measure(genotypes, retained_samples(samples), np.arange(first, last), threads)
    save_state(measured, statistics)


def filter_variants(
    *,
    index: Path,
    samples: Path,
    filters: VariantFilters,
    table: Path,
    variants: Path,
    findings: Path,
    statistics: list[Path] | None = None,
    threads: int = 1,
) -> None:
    """Apply the filters to the chunks' `statistics`. Without them, this one job measures too."""
    genotypes, retained = Genotypes(index), retained_samples(samples)
    if statistics:
        chunks: Iterator[np.ndarray] = map(load_state, statistics)
    else:
        chunks = iter([_measure(genotypes, retained, np.arange(genotypes.n_variants), threads)])
    counts: Counter[str] = Counter()
    with atomic(variants) as partial:
        write_table(_stored(_judged(genotypes, chunks, filters, counts), partial), table)
        if not counts[""]:
            table.unlink()
            dropped = ", ".join(f"{counts[r]:,} {text}" for r, text in REASONS.items() if counts[r])
            raise InputError(
                f"No variant is left after QC in {len(retained):,} samples: {dropped}. "
                "Loosen that filter, or set it to null."
            )
    _findings(genotypes, retained, filters, counts).write(findings)


def _measure(
    genotypes: Genotypes, retained: pd.DataFrame, rows: np.ndarray, threads: int
) -> np.ndarray:
    """[rows, `STATISTICS`], NaN for skipped variants. `rows` is a range."""

    def group(members: pd.Index) -> Group:
        return Group(np.bincount(members, minlength=genotypes.n_samples) > 0)

    everyone = group(retained.index)
    sexes = [group(retained.index[retained["sex"] == sex]) for sex in (MALE, FEMALE)]
    sites = genotypes.variants(rows, ["chromosome", "skip", "pseudoautosomal"])
    usable = (sites["skip"] == "").to_numpy()
    on_x = ((sites["chromosome"] == "X") & ~sites["pseudoautosomal"]).to_numpy()
    block_bytes = _DOSAGE_BLOCK_BYTES if genotypes.dosages else _BLOCK_BYTES
    tasks = [
        (block, groups)
        for chosen, groups in ((usable & ~on_x, []), (usable & on_x, sexes))
        for block in genotypes.block_rows(rows[chosen], 0, block_bytes=block_bytes)
    ]

    def measure(task: tuple[np.ndarray, list[Group]]) -> tuple[np.ndarray, np.ndarray]:
        block, groups = task
        return block, variant_statistics(genotypes.read(block), everyone, *groups)

    measured = np.full((rows.size, len(STATISTICS)), np.nan)
    finished = parallel_iter(measure, tasks, threads, FAR_AHEAD)
    for block, values in progress(finished, len(tasks), "Blocks"):
        measured[block - rows[0]] = values
    return measured


def _judged(
    genotypes: Genotypes,
    chunks: Iterator[np.ndarray],
    filters: VariantFilters,
    counts: Counter[str],
) -> Iterator[pd.DataFrame]:
    """The variants with their statistics and reasons, which are added up in `counts`."""
    done = 0
    for chunk in chunks:
        for start in range(0, len(chunk), GROUP_ROWS):
            values = chunk[start : start + GROUP_ROWS]
            frame = genotypes.variants(np.arange(done, done + len(values)))
            frame[list(STATISTICS)] = values
            frame["hwe_p"] = 10 ** -frame["hwe_neg_log_10_p"]
            frame["reason"] = _reasons(frame, filters)
            frame["maf_only"] = frame["reason"] == "maf"
            counts.update(frame["reason"].value_counts().to_dict())
            counts["kept on X"] += int(
                ((frame["chromosome"] == "X") & (frame["reason"] == "")).sum()
            )
            done += len(values)
            yield frame


def _reasons(frame: pd.DataFrame, filters: VariantFilters) -> pd.Series:
    most_missing = 1 if filters.max_variant_missing is None else filters.max_variant_missing
    hwe_limit = -math.log10(filters.min_hwe_p) if filters.min_hwe_p else math.inf
    failures = {
        "missingness": frame["missing_rate"] > most_missing,
        "no_calls": frame["missing_rate"] == 1,
        "hwe": frame["hwe_neg_log_10_p"] > hwe_limit,
        "info": frame["info"] < (filters.min_info or 0),
        "maf": frame["maf"] < (filters.min_maf or 0),
    }
    reasons = frame["skip"]
    for reason, failed in failures.items():
        reasons = reasons.mask(failed & (reasons == ""), reason)
    return reasons


def _stored(frames: Iterator[pd.DataFrame], path: Path) -> Iterator[dict[str, Any]]:
    """Write the frames to Parquet, and pass on the columns that users see."""
    writer = None
    for frame in frames:
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        repetitive = ["chromosome", "effect_allele", "other_allele", "skip", "reason"]
        writer = writer or pq.ParquetWriter(path, table.schema, use_dictionary=repetitive)
        writer.write_table(table)
        shown = (*VARIANT_COLUMNS, *STATISTICS[:3], "hwe_p", "info", "reason")
        hwe_p = p_value_text(frame["hwe_neg_log_10_p"].to_numpy())
        kept = pc.if_else(pc.equal(table["reason"], ""), "true", "false")
        yield {**{name: table[name] for name in shown}, "hwe_p": hwe_p, "kept": kept}
    if writer:
        writer.close()


def _findings(
    genotypes: Genotypes, retained: pd.DataFrame, filters: VariantFilters, counts: Counter[str]
) -> Findings:
    total, kept = genotypes.n_variants, counts[""]
    found = Findings(warnings=list(genotypes.warnings), citations=_CITATIONS)
    found.facts["Variants read"] = f"{total:,}"
    for reason, text in REASONS.items():
        if counts[reason]:
            found.facts[f"Dropped: {text}"] = f"{counts[reason]:,}"
    found.facts["Variants kept"] = f"{kept:,}"
    found.data = {"variants": total, "kept": kept, "dropped": {r: counts[r] for r in REASONS}}
    unknown = int((~retained["sex"].isin([MALE, FEMALE])).sum())
    if counts["kept on X"] and unknown:
        found.warnings.append(
            f"{unknown:,} retained samples have no recorded sex. On X they count as diploid for "
            "frequencies and are left out of the Hardy-Weinberg test (genotypes.samples)."
        )
    if counts["hwe"] > 0.05 * (kept + counts["hwe"]):
        found.warnings.append(
            f"{counts['hwe']:,} variants fail the Hardy-Weinberg test. In a cohort of mixed "
            "ancestry or inbred lines, good variants do too: consider lowering qc.min_hwe_p."
        )
    found.methods = _methods(filters, total, kept, len(retained), genotypes.dosages)
    if not filters.min_hwe_p:
        found.citations = []
    return found


def _methods(filters: VariantFilters, total: int, kept: int, people: int, dosages: bool) -> str:
    rules = {
        "a minor allele frequency of at least {:g}": filters.min_maf,
        "a share of missing calls of at most {:g}": filters.max_variant_missing,
        "an exact Hardy-Weinberg p-value (Wigginton et al. 2005; females only on X) "
        "of at least {:g}": filters.min_hwe_p or None,
        "an imputation quality (MaCH r²) of at least {:g}": filters.min_info if dosages else None,
    }
    applied = [text.format(limit) for text, limit in rules.items() if limit is not None]
    sentence = f"Of {total:,} variants, {kept:,} on the autosomes or X were kept"
    if not applied:
        return f"{sentence}, with no filter applied."
    return f"{sentence}, having in the {people:,} retained samples {'; '.join(applied)}."
