"""The user's genes, LD blocks and known loci, read once and placed on the cohort's variants."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.report import KnownLoci
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.output import load_state, save_state


@dataclass
class References:
    genes: pd.DataFrame | None = None
    blocks: pd.DataFrame | None = None
    known: pd.DataFrame | None = None
    """chromosome, base_pair_location, marker_id, trait ("" for any) and window, in base pairs."""

    @classmethod
    def load(cls, path: Path | None) -> "References":
        return load_state(path) if path else cls()

    def known_for(self, aliases: Sequence[str]) -> pd.DataFrame | None:
        """The known loci of a trait that goes by any of these names, if it has some."""
        if self.known is None:
            return None
        rows = self.known[self.known["trait"].isin(["", *aliases])]
        distinct = rows.drop_duplicates(["chromosome", "base_pair_location", "window"])
        return distinct.reset_index(drop=True) if len(distinct) else None


def prepare(
    *,
    annotation: Path | None,
    ld_blocks: Path | None,
    known_loci: list[KnownLoci],
    variants: Path,
    references: Path,
    findings: Path,
) -> None:
    from traitwise.io.annotations import read_genes
    from traitwise.io.loci import read_ld_blocks

    columns = ["chromosome", "base_pair_location", "marker_id"]
    cohort = pd.read_parquet(variants, columns=columns)
    found, result = Findings(), References()
    if annotation:
        result.genes = _on_our_chromosomes(read_genes(annotation), cohort, annotation, "annotation")
        found.facts["Annotated genes"] = f"{len(result.genes):,}"
    if ld_blocks:
        result.blocks = _on_our_chromosomes(
            read_ld_blocks(ld_blocks), cohort, ld_blocks, "ld_blocks"
        )
        found.facts["LD blocks"] = f"{len(result.blocks):,}"
    if known_loci:
        result.known = pd.concat([_known(table, cohort, found) for table in known_loci])
    save_state(result, references)
    found.write(findings)


def _on_our_chromosomes(
    table: pd.DataFrame, cohort: pd.DataFrame, path: Path, key: str
) -> pd.DataFrame:
    if not table["chromosome"].isin(cohort["chromosome"].unique()).any():
        raise InputError(
            f"{path}: none of its chromosomes is in the genotypes. Give a file for the same "
            f"genome (report.{key})."
        )
    return table


def _known(table: KnownLoci, cohort: pd.DataFrame, found: Findings) -> pd.DataFrame:
    from traitwise.io.loci import read_known_loci

    loci = place_known_loci(read_known_loci(table.path, table.trait_column), cohort, table, found)
    if table.traits is not None and table.trait_column:
        loci = loci[loci["trait"].isin(table.traits)]
    elif table.traits is not None:
        loci = loci.assign(trait=[table.traits] * len(loci)).explode("trait")
    elif table.trait_column:
        loci = loci[loci["trait"] != ""]
    return loci.assign(window=1000 * table.window_kb)


def place_known_loci(
    loci: pd.DataFrame, cohort: pd.DataFrame, table: KnownLoci, found: Findings
) -> pd.DataFrame:
    """Place loci by rsID where the cohort has it, else by position unless the builds differ."""
    from traitwise.io.sample_ids import among

    # Only rsIDs mean the same variant in every build and every study.
    rsids = loci["marker_id"][loci["marker_id"].str.fullmatch(r"rs\d+")]
    named = cohort[among(cohort["marker_id"], rsids)].drop_duplicates("marker_id")
    ours = named.set_index("marker_id").reindex(loci["marker_id"]).set_axis(loci.index)
    by_id = ours["base_pair_location"].notna()
    shifts = (ours["base_pair_location"] - loci["base_pair_location"]).abs().dropna()
    other_build = len(shifts) > 0 and (shifts > 100).mean() > 0.5
    by_position = ~by_id & loci["base_pair_location"].notna() & (not other_build)
    if other_build:
        found.warnings.append(
            f"{table.path} is on another genome build than the genotypes. Only the "
            f"{by_id.sum():,} of its {len(loci):,} entries whose rsID is in the genotypes are "
            "used, so some known loci will appear new."
        )
    elif loci.attrs.get("catalog") and shifts.empty:
        found.warnings.append(
            f"The GWAS Catalog's positions ({table.path}) are on GRCh38, and no shared rsID "
            "confirms that the genotypes are too."
        )
    placed = loci.assign(
        chromosome=np.where(by_id, ours["chromosome"].astype(object), loci["chromosome"]),
        base_pair_location=ours["base_pair_location"].where(by_id, loci["base_pair_location"]),
    )
    usable = (by_id | by_position) & placed["chromosome"].isin(cohort["chromosome"].unique())
    found.facts[f"Known loci in {table.path.name}"] = (
        f"{(usable & by_id).sum():,} placed by rsID, {(usable & by_position).sum():,} by position, "
        f"{(~usable).sum():,} not placed"
    )
    if not usable.any():
        found.warnings.append(f"None of the known loci in {table.path} matches the genotypes.")
    return placed[usable].astype({"base_pair_location": np.int64})
