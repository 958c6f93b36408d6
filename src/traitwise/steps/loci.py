"""What depends on the significance level: a table's clumps, and its null's error rates."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.base import Clumping
from traitwise.io.clumps import COLUMNS, place_label
from traitwise.io.fingerprints import read_once
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, write_text, write_tsv
from traitwise.io.results import LEADING_COLUMNS, VARIANT_COLUMNS, p_value_text, read_results
from traitwise.kernels.jit import parallel_map
from traitwise.stats.clump import clump, threshold
from traitwise.stats.permutation import BIN_WIDTH, NullSummary
from traitwise.steps.cohort import retained_places
from traitwise.steps.ld import region_ld
from traitwise.steps.variant_qc import kept_variants

_LOG_P = "neg_log_10_p_value"
_NUMBERS = [name for name in LEADING_COLUMNS if name not in (*VARIANT_COLUMNS, "p_value")]

kept_rows = read_once(lambda variants: kept_variants(variants, []).index.to_numpy())
"""The genotype row of each row of a variant table."""


def find_loci(
    *,
    tables: list[Path],
    summary: Path,
    index: Path,
    samples: Path,
    variants: Path,
    trait_name: str,
    tests: list[str],
    clump: Clumping,
    threads: int = 1,
) -> None:
    """Write beside each table. LD is that of the unrelated among the people analysed."""
    genotypes, scan, rows = Genotypes(index), load_state(summary), kept_rows(variants)
    retained = retained_places(samples)
    people = retained[np.isin(retained, scan.analysed[trait_name])]
    notable = threshold(max(clump.max_p, clump.member_max_p))

    def finish(job: tuple[str, Path]) -> None:
        test, path = job
        stem = str(path).removesuffix(".tsv.gz")
        hits = read_results(path, _NUMBERS, at_least=notable)
        hits = hits.set_axis(rows[hits.index])
        write_clumps(hits, genotypes, people, clump, Path(f"{stem}.clumps.tsv"))
        if null := scan.nulls.get((trait_name, test)):
            _write_null(null, read_results(path, [_LOG_P])[_LOG_P].to_numpy(), clump.max_p, stem)

    parallel_map(finish, zip(tests, tables, strict=True), threads)


def _write_null(null: NullSummary, log_p: np.ndarray, level: float, stem: str) -> None:
    write_tsv(pd.DataFrame(null.error_rates(log_p, level)), Path(f"{stem}.null.tsv"))
    bins = np.flatnonzero(null.histogram)
    histogram = {"neg_log_10_p_value": bins * BIN_WIDTH, "count": null.histogram[bins]}
    write_tsv(pd.DataFrame(histogram), Path(f"{stem}.null_histogram.tsv"))


def write_clumps(
    hits: pd.DataFrame, genotypes: Genotypes, samples: np.ndarray, config: Clumping, path: Path
) -> None:
    """One row per locus. `hits` holds results, indexed by ascending genotype row."""
    rows, log_p = hits.index.to_numpy(), hits[_LOG_P].to_numpy()
    if not (log_p >= threshold(config.max_p)).any():
        return write_text("\t".join(COLUMNS) + "\n", path)
    sites = genotypes.variants(rows, list(VARIANT_COLUMNS))
    position = sites["base_pair_location"].to_numpy()
    clumps = clump(
        sites["chromosome"].factorize()[0],
        position,
        log_p,
        lambda lead, near: region_ld(genotypes, samples, rows[lead], rows[near]) ** 2,
        max_p=config.max_p,
        min_r2=config.min_r2,
        window=1000 * config.window_kb,
    )
    leads = [found.lead for found in clumps]
    spans = [np.r_[found.lead, found.members] for found in clumps]
    columns = {name: column.to_numpy() for part in (hits, sites) for name, column in part.items()}
    uses = Counter(columns["marker_id"])

    def member(row: int) -> str:
        own = str(columns["marker_id"][row])
        return place_label(columns, row) if uses[own] > 1 or own == "." or "," in own else own

    table = {name: values[leads] for name, values in columns.items()}
    table |= {
        "p_value": p_value_text(log_p[leads]).to_pylist(),
        "start": [position[span].min() for span in spans],
        "end": [position[span].max() for span in spans],
        "n_variants": [len(span) for span in spans],
        "n_significant": [np.sum(log_p[span] >= threshold(config.max_p)) for span in spans],
        "members": [",".join(map(member, found.members)) or None for found in clumps],
    }
    return write_tsv(pd.DataFrame({name: table.get(name, np.nan) for name in COLUMNS}), path)
