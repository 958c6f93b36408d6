"""Variant tables in GWAS-SSF, the GWAS Catalog's format."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import yaml

from traitwise import __version__
from traitwise.errors import InputError
from traitwise.io.bgzf import write_table
from traitwise.io.output import MISSING, TEXT_COLUMNS, write_text
from traitwise.io.result_columns import LOG_P_DIGITS, read_columns
from traitwise.io.result_columns import VARIANT_COLUMNS as VARIANT_COLUMNS
from traitwise.io.tabix import TabixIndex
from traitwise.io.table_text import Numbers, as_text, at_rows
from traitwise.names import twin_of

if TYPE_CHECKING:
    import pandas as pd

LEADING_COLUMNS = (
    *("chromosome", "base_pair_location", "effect_allele", "other_allele", "beta"),
    *("standard_error", "effect_allele_frequency", "p_value", "marker_id", "n"),
    "neg_log_10_p_value",
)
_THINNED = "Only variants with a p-value of at most {:g} are listed."


def p_value_text(neg_log10_p: np.ndarray) -> pa.Array:
    """p-values as text, also below the smallest float."""
    return as_text(_p_values(neg_log10_p))


def _p_values(neg_log10_p: np.ndarray) -> Numbers:
    tiny = np.isfinite(neg_log10_p) & (neg_log10_p > 15)
    p = 10.0 ** -np.where(tiny, np.nan, neg_log10_p)
    if not tiny.any():
        return Numbers(p)
    exponent = np.ceil(neg_log10_p[tiny] + 1e-7)
    mantissa = 10 ** (exponent - neg_log10_p[tiny])
    written = [
        f"{m:.7g}e-{e:.0f}" if m < 9.9999995 else f"{m / 10:.7g}e-{e - 1:.0f}"
        for m, e in zip(mantissa, exponent, strict=True)
    ]
    return Numbers(p, text=at_rows(pa.array(written, pa.large_string()), tiny))


def _beyond_human_autosomes(names: Iterable[str]) -> bool:
    """Whether normalised names have an autosome 23 or above, so that 23 can't stand for X."""
    return any(name.isdecimal() and int(name) > 22 for name in names)


def ssf_columns(columns: Mapping[str, Any], seen: set[str] | None = None) -> dict[str, Any]:
    """The format's columns in its order, then the method's own, then the note.

    `seen` gathers the chromosomes of a sorted table that comes in parts.
    """
    log_p = np.asarray(columns["neg_log_10_p_value"], np.float64)
    names = as_text(columns["chromosome"])
    seen = set() if seen is None else seen
    seen.update(pc.unique(names).drop_null().to_pylist())
    x = pa.scalar("X" if _beyond_human_autosomes(seen) else "23", names.type)
    made = {
        "chromosome": pc.if_else(pc.equal(names, "X"), x, names) if "X" in seen else names,
        "p_value": _p_values(log_p),
        "neg_log_10_p_value": Numbers(log_p, LOG_P_DIGITS),
    }
    leading = dict.fromkeys(LEADING_COLUMNS, np.full(len(log_p), np.nan))
    ordered = {**leading, **columns, **made}
    if "note" in ordered:
        ordered["note"] = ordered.pop("note")
    return ordered


def write_results(
    parts: Iterable[Mapping[str, Any]],
    path: Path,
    *,
    description: str,
    genome_build: str | None = None,
    max_p: float | None = None,
) -> None:
    """Write a sorted table with its tabix index and metadata file.

    Each part has `VARIANT_COLUMNS`, `neg_log_10_p_value`, and whichever others are known.
    With `max_p`, only the variants that reach it are listed.
    """
    largest = dict.fromkeys(("n", "n_cases", "n_controls"), 0)
    chromosomes: set[str] = set()

    def formatted(part: Mapping[str, Any]) -> dict[str, Any]:
        for name in largest.keys() & part.keys():
            values = np.asarray(part[name], np.float64)
            largest[name] = int(np.fmax.reduce(values, initial=largest[name]))
        if max_p is not None:
            chromosomes.update(pc.unique(as_text(part["chromosome"])).to_pylist())
            listed = np.flatnonzero(part["neg_log_10_p_value"] >= -np.log10(max_p))
            part = {name: values.take(listed) for name, values in part.items()}
        return ssf_columns(part, chromosomes)

    def written(part: Mapping[str, Any], offsets: np.ndarray) -> None:
        index.add(part["chromosome"], np.asarray(part["base_pair_location"], np.int64), offsets)

    index = TabixIndex()
    write_table(map(formatted, parts), path, written)
    index.write(path)
    with path.open("rb") as handle:
        digest = hashlib.file_digest(handle, lambda: hashlib.md5(usedforsecurity=False))
    sample = {"sample_size": largest["n"]}
    if largest["n_cases"]:
        groups = {"case_count": largest["n_cases"], "control_count": largest["n_controls"]}
        sample |= {"case_control_study": True, **groups}
    metadata = {
        "trait_description": [description],
        "genome_assembly": genome_build or "unknown",
        "coordinate_system": "1-based",
        "analysis_software": f"traitwise {__version__}",
        "samples": [sample],
        "data_file_name": path.name,
        "file_type": "GWAS-SSF v1.0",
        "data_file_md5sum": digest.hexdigest(),
        "is_harmonised": False,
        "is_sorted": True,
        **({} if max_p is None else {"author_notes": _THINNED.format(max_p)}),
    }
    text = yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True)
    write_text(text, _metadata_of(path))


def _metadata_of(table: Path) -> Path:
    return table.with_name(f"{table.name}-meta.yaml")


def is_thinned(table: Path) -> bool:
    """Whether a table's metadata says that `table_max_p` cut it."""
    metadata = _metadata_of(table)
    return metadata.is_file() and _THINNED.partition("{")[0].encode() in metadata.read_bytes()


def read_results(
    path: Path, columns: Iterable[str] | None = None, *, at_least: float | None = None
) -> "pd.DataFrame":
    """Read some columns of a variant table for every variant, or else all of its text.

    Chromosomes are categorical, with the format's 23 as X again. `p_value` underflows as a float:
    use `neg_log_10_p_value`. If that column is among those read, `at_least` keeps only the variants
    that reach it. The index is each variant's place in the whole table.
    """
    path, columns = Path(path), [] if columns is None else list(columns)
    if columns and "p_value" not in columns and twin_of(path).exists():
        return read_columns(twin_of(path), columns, at_least)
    if columns and is_thinned(path):
        raise InputError(f"{path}: lists only some variants, and {twin_of(path)} is gone.")
    from pyarrow import csv

    types = dict.fromkeys(TEXT_COLUMNS, pa.string())
    types |= dict.fromkeys(LEADING_COLUMNS[4:8] + LEADING_COLUMNS[-1:], pa.float64())
    # While Arrow infers any column's type, it keeps the whole file's text.
    types |= {"base_pair_location": pa.int64(), "n": pa.int64(), "n_effective": pa.float64()}
    types |= {"chromosome": pa.dictionary(pa.int32(), pa.string())}
    with pa.input_stream(str(path), compression="gzip") as stream:
        frame = csv.read_csv(
            stream,
            parse_options=csv.ParseOptions(delimiter="\t", quote_char=False),
            convert_options=csv.ConvertOptions(
                include_columns=columns,
                column_types=types,
                null_values=[MISSING],
                strings_can_be_null=True,
            ),
        ).to_pandas()
    if "chromosome" in frame:
        others = set(frame["chromosome"].cat.categories) - {"23"}
        if "X" not in others and not _beyond_human_autosomes(others):
            frame["chromosome"] = frame["chromosome"].cat.rename_categories({"23": "X"})
    return frame if at_least is None else frame[frame["neg_log_10_p_value"] >= at_least]
