"""Gather a fine-mapping's loci into its folder, one at a time."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from traitwise.io.bgzf import write_table
from traitwise.io.fine_mapping import SIGNAL_SCHEMA, file_of, write_manifest
from traitwise.io.output import atomic, load_state, write_tsv
from traitwise.io.results import VARIANT_COLUMNS, p_value_text
from traitwise.steps.fine_map.parts import Record

_LOCUS_COLUMNS = ("locus", "chromosome", "start", "end", "n", "n_variants", "n_sets", "note")
_SET_COLUMNS = (
    *("locus", "credible_set", *VARIANT_COLUMNS, "effect_allele_frequency", "pip", "size"),
    *("coverage", "checked_coverage", "purity", "log_bayes_factor"),
    *(
        prefix + name
        for prefix in ("", "conditional_")
        for name in ("beta", "standard_error", "p_value", "neg_log_10_p_value")
    ),
    "note",
)


def gather(
    *,
    mapped: list[Path],
    traits: list[str],
    of_genes: bool,
    genome_build: str | None,
    manifest: Path,
) -> None:
    """Write each trait's files beside the manifest."""
    paths = sorted((p for part in mapped for p in part.glob("*.state")), key=lambda p: int(p.stem))
    leading, left = ["phenotype_id"] * of_genes, set(traits)
    for trait, records in groupby(map(load_state, paths), key=lambda record: record.trait):
        _write_trait(records, manifest.parent, trait, leading)
        left.remove(trait)
    for trait in left:
        _write_trait([], manifest.parent, trait, leading)
    write_manifest(manifest, traits, of_genes, genome_build)


def _write_trait(records: Iterable[Record], folder: Path, trait: str, leading: list[str]) -> None:
    loci: list[dict[str, Any]] = []
    sets: list[dict[str, Any]] = []
    pip_columns = [*VARIANT_COLUMNS, *leading, "locus", "pip", "credible_set"]

    def parts(signals: pq.ParquetWriter) -> Iterator[dict[str, Any]]:
        yield {name: pa.array([], pa.string()) for name in pip_columns}
        for record in records:
            mapped = record.mapped
            name = "{chromosome}:{start}-{end}".format(**record.place)
            loci.append(
                record.place
                | {"locus": name, "n_sets": len(mapped.signals), "note": mapped.note or None}
            )
            numbers = pd.Series(mapped.set_numbers(), record.variants.index, "Int32")
            table = record.variants.assign(
                **{key: loci[-1][key] for key in (*leading, "locus", "note")},
                pip=mapped.pip,
                credible_set=(numbers + len(sets)).mask(numbers == 0),
            )
            for signal in mapped.signals:
                own = table.assign(log_bayes_factor=signal.log_bayes_factors, z=signal.z)
                stored = pa.Table.from_pandas(
                    own[SIGNAL_SCHEMA.names], preserve_index=False, nthreads=1
                )
                signals.write_table(stored.cast(SIGNAL_SCHEMA), row_group_size=len(own))
            sets.extend(_set_rows(record, table, len(sets)))
            yield {name: table[name] for name in pip_columns}

    with (
        atomic(file_of(folder, trait, "signals.parquet")) as partial,
        pq.ParquetWriter(
            partial, SIGNAL_SCHEMA, compression="zstd", use_dictionary=False, write_statistics=False
        ) as writer,
    ):
        write_table(parts(writer), file_of(folder, trait, "pip.tsv.gz"))
    write_tsv(
        pd.DataFrame(loci, columns=[*leading, *_LOCUS_COLUMNS]), file_of(folder, trait, "loci.tsv")
    )
    table = pd.DataFrame(sets, columns=[*leading, *_SET_COLUMNS])
    for prefix in ("", "conditional_"):
        log_p = table[f"{prefix}neg_log_10_p_value"].to_numpy(float)
        table[f"{prefix}p_value"] = p_value_text(log_p).to_pylist()
    write_tsv(table, file_of(folder, trait, "credible_sets.tsv"))


def _set_rows(record: Record, table: pd.DataFrame, before: int) -> list[Any]:
    leads = table.iloc[record.mapped.leads].assign(**record.mapped.set_columns())
    leads["credible_set"] = before + 1 + np.arange(len(leads))
    return leads.to_dict("records")
