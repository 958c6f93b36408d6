"""A finished scan as the figures need it, and the loci of several scans together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from traitwise.config.declarations import DeclaredTest
from traitwise.config.report import Scan
from traitwise.io.clumps import COLUMNS, read_clumps
from traitwise.io.results import read_results
from traitwise.report.manhattan import Track
from traitwise.stats.overlap import match_loci, nearest_interval
from traitwise.steps.report.references import References

PLACE = ["chromosome", "base_pair_location"]
LOG_P = "neg_log_10_p_value"
_KINDS = dict.fromkeys(["base_pair_location", "start", "end", "row"], np.int64) | {
    LOG_P: np.float64
}
_CLUMP_COLUMNS = [*(name for name in COLUMNS if name != "members"), "row"]


@dataclass
class LoadedScan:
    """A run's variant tables all have the same rows, so a row number identifies a variant."""

    key: Scan
    test: DeclaredTest
    level: float
    table: pd.DataFrame
    clumps: pd.DataFrame
    """Strongest first, with each lead's `row`."""
    known: np.ndarray | None = None
    """Per variant: is it near a known locus?"""

    @property
    def label(self) -> str:
        return f"{self.key.trait} · {self.test.label}"

    @property
    def names(self) -> dict[str, Any]:
        """How a row of a summary table begins. `shown` is what the page prints in its place."""
        return dict(self.key) | {"shown": {"test": self.test.label}}

    @property
    def log_p(self) -> np.ndarray:
        return np.asarray(self.table[LOG_P])

    @property
    def significant(self) -> np.ndarray:
        return np.asarray(self.log_p >= (-np.log10(self.level) if self.level else np.inf))

    def track(self, references: References, label: str | None = None) -> Track:
        """Every lead is ringed; the strongest of each locus is named, by its gene if known."""
        leads = self._lead_names(references) if len(self.clumps) else {}
        chromosome, position = (self.table[name] for name in PLACE)
        return Track(label or self.label, chromosome, position, self.log_p, leads, self.known)

    def _lead_names(self, references: References) -> dict[int, str]:
        clumps, genes = self.clumps, references.genes
        names = clumps["marker_id"]
        if genes is not None:
            names = nearest_genes(clumps, genes)["nearest_gene"].fillna(names)
        loci = match_loci(clumps, references.blocks)
        leads: dict[int, str] = {}
        seen: set[str | int] = set()
        for row, locus, name, *place in zip(
            clumps["row"], loci, names, *(clumps[column] for column in PLACE), strict=True
        ):
            shown = "{}:{}".format(*place) if name == "." or pd.isna(name) else name
            leads[row] = shown if seen.isdisjoint((locus, shown)) else ""
            seen |= {locus, shown}
        return leads


def sibling(table: Path, suffix: str) -> Path:
    """Another file of the same scan."""
    return table.with_name(table.name.removesuffix("tsv.gz") + suffix)


def load_scan(
    key: Scan, test: DeclaredTest, path: Path, level: float, extra: Sequence[str] = ()
) -> LoadedScan:
    table = read_results(path, [*PLACE, LOG_P, "beta", *extra])
    clumps = sorted(read_clumps(sibling(path, "clumps.tsv")), key=lambda clump: -clump[LOG_P])
    for clump, row in zip(clumps, _lead_rows(table, clumps), strict=True):
        clump |= {"row": row, LOG_P: float(clump[LOG_P])}
    frame = (
        pd.DataFrame(clumps, columns=_CLUMP_COLUMNS) if clumps else _no_clumps().copy(deep=False)
    )
    if test.df > 1:
        table["beta"] = frame["beta"] = frame["standard_error"] = np.nan
    return LoadedScan(key, test, level, table, frame)


@cache
def _no_clumps() -> pd.DataFrame:
    text = dict.fromkeys(["chromosome", "effect_allele", "other_allele", "marker_id"], str)
    return pd.DataFrame(columns=_CLUMP_COLUMNS).astype(_KINDS | text)


def _lead_rows(table: pd.DataFrame, clumps: list[dict[str, Any]]) -> list[int]:
    """Of the variants at a lead's position, the lead is the one with its p-value."""
    positions, log_p = table["base_pair_location"].to_numpy(), table[LOG_P].to_numpy()
    leads = np.isin(positions, [clump["base_pair_location"] for clump in clumps])
    near, at = np.flatnonzero(leads & ~np.isnan(log_p)).tolist(), defaultdict(list)
    for row, chromosome in zip(near, table["chromosome"].array[near], strict=True):
        at[chromosome, positions[row]].append(row)
    places = (([clump[name] for name in PLACE], clump[LOG_P]) for clump in clumps)
    return [min(at[*place], key=lambda row: abs(log_p[row] - own)) for place, own in places]


def nearest_genes(points: pd.DataFrame, genes: pd.DataFrame) -> pd.DataFrame:
    """nearest_gene and gene_distance (0 inside it), missing on a chromosome without genes."""
    index, distance = nearest_interval(points, genes)
    names = pd.Series(genes["name"].to_numpy()[index], points.index, dtype=str).where(index >= 0)
    return pd.DataFrame({"nearest_gene": names, "gene_distance": distance})


def near_known(points: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """Which points lie within a known locus's window."""
    position, window = known["base_pair_location"], known["window"]
    windows = known.assign(start=position - window, end=position + window)
    return np.asarray(nearest_interval(points, windows)[1] == 0)


def pooled_clumps(scans: Sequence[LoadedScan], references: References) -> pd.DataFrame:
    """All the scans' clumps, with the number of their `scan` and of their `locus`."""
    parts = [scan.clumps for scan in scans if len(scan.clumps)] or [scans[0].clumps]
    pooled = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    numbers = np.repeat(range(len(scans)), [len(scan.clumps) for scan in scans])
    return pooled.assign(scan=numbers, locus=match_loci(pooled, references.blocks))


def loci_table(
    pooled: pd.DataFrame, tests: list[str], genes: pd.DataFrame | None, known: pd.DataFrame | None
) -> pd.DataFrame:
    """One row per locus, strongest first: its top lead in the first scan that finds it.

    `pooled` has at least one clump, and `tests` names its scans.
    """
    merged: dict[int, dict[str, Any]] = {}
    for clump in pooled.to_dict("records"):
        locus = merged.setdefault(clump.pop("locus"), clump | {"found_by": []})
        locus |= {
            "start": min(locus["start"], clump["start"]),
            "end": max(locus["end"], clump["end"]),
        }
        locus["found_by"] += {tests[clump["scan"]]}.difference(locus["found_by"])
    rows: list[dict[str, Any]] = [
        locus | {"found_by": ",".join(locus["found_by"])} for locus in merged.values()
    ]
    loci = pd.DataFrame(sorted(rows, key=lambda locus: -locus[LOG_P]))
    if genes is not None:
        loci = loci.join(nearest_genes(loci, genes))
    if known is not None:
        position = known["base_pair_location"]
        index, distance = nearest_interval(loci, known.assign(start=position, end=position))
        places = known["chromosome"].astype(str) + ":" + position.astype(str)
        names = known["marker_id"].mask(known["marker_id"] == "", places).to_numpy()
        loci["known"] = np.where(near_known(loci, known), "known", "new")
        loci["nearest_known"] = pd.Series(names[index], dtype=str).where(index >= 0)
        loci["known_distance"] = distance
    return loci
