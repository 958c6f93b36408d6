"""Who is in the study: the lists that exclude people, and the table that says who is left."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config.structure import SampleLists
from traitwise.errors import InputError
from traitwise.findings import Exhibit, Findings
from traitwise.io.fingerprints import read_once
from traitwise.io.long_tables import read_long, write_long
from traitwise.io.output import write_tsv
from traitwise.io.sample_ids import SHARES_IID
from traitwise.io.sample_tables import read_id_list, withdrawn

REASONS = {
    "withdrawn": "Withdrawn (negative ID)",
    "removed": "On a qc.remove list",
    "not_kept": "On no qc.keep list",
    "not_in_structure_genotypes": "Absent from structure.genotypes",
    "missingness": "Missing calls above qc.max_sample_missing",
    "heterozygosity": "Heterozygosity beyond qc.max_heterozygosity_z",
    "sex_mismatch": "Genetic sex differs from recorded sex",
    "related": "Related above qc.max_kinship",
}
"""In order of precedence."""


@read_once
def _sample_table(path: Path) -> pd.DataFrame:
    table = read_long(path, ("FID", "IID", "sex", "reason", "genetic_sex", "duplicate"))
    # A dropped namesake may still have a row in the user's tables.
    shared = table["IID"].duplicated(keep=False)
    return table.assign(**{SHARES_IID: shared}) if shared.any() else table


def genotyped_samples(path: Path) -> pd.DataFrame:
    """FID and IID of everyone in `qc/samples.tsv`, retained or not."""
    return _sample_table(path)[["FID", "IID"]]


def retained_samples(path: Path, *, with_relatives: bool = False) -> pd.DataFrame:
    """FID, IID and sex from `qc/samples.tsv`, indexed by position in the main genotypes.

    These are the unrelated people or, `with_relatives`, all who passed QC.
    """
    table = _sample_table(path)
    chosen = passed_qc(table) if with_relatives else table["reason"] == ""
    return table[chosen].filter(["FID", "IID", "sex", SHARES_IID])


@read_once
def retained_places(path: Path) -> np.ndarray:
    """The index of `retained_samples`, without the cost of reading their IDs."""
    return np.flatnonzero(read_long(path, ["reason"])["reason"] == "")


def passed_qc(table: pd.DataFrame) -> pd.Series:
    return table["reason"].isin(["", "related"])


def analysed_samples(path: Path, with_relatives: bool) -> pd.DataFrame:
    """An analysis's people. One that keeps relatives still takes one of each duplicate pair.

    Where no sex is recorded, that of chromosome X stands in.
    """
    samples, table = retained_samples(path, with_relatives=with_relatives), _sample_table(path)
    samples["sex"] = samples["sex"].mask(samples["sex"] == 0, table.get("genetic_sex", 0))
    return samples[~table["duplicate"][samples.index]] if with_relatives else samples


def list_reasons(
    samples: pd.DataFrame, lists: SampleLists, read: Callable[..., np.ndarray] = read_id_list
) -> NDArray[np.object_]:
    """Why each genotyped sample is excluded from everything, or "" if it is not."""
    reasons = np.full(len(samples), "not_kept" if lists.keep else "", object)
    for path in lists.keep:
        reasons[read(path, samples, must_match=True)] = ""
    for path in lists.remove:
        reasons[read(path, samples, must_match=False)] = "removed"
    reasons[withdrawn(samples)] = "withdrawn"
    require_someone(reasons)
    return reasons


def require_someone(reasons: NDArray[np.object_]) -> None:
    if not (reasons == "").any():
        causes = pd.Series(reasons).value_counts().items()
        listed = "; ".join(f"{REASONS[str(reason)]}: {count:,}" for reason, count in causes)
        raise InputError(f"No sample is left. {listed}. Correct that list, or loosen that filter.")


def id_columns(samples: pd.DataFrame) -> list[str]:
    """The columns that tell these samples apart."""
    return ["IID"] if samples["IID"].is_unique else ["FID", "IID"]


def write_cohort(table: pd.DataFrame, path: Path, steps: Path, found: Findings) -> None:
    """Write the final `qc/samples.tsv`, and add who was dropped at each step to `found`."""
    spare = table.get("duplicate", np.zeros(len(table), bool))
    masks = {"kept": table["reason"] == "", "passed_qc": passed_qc(table), "duplicate": spare}
    write_long(table.assign(**{k: np.where(v, "true", "false") for k, v in masks.items()}), path)
    counts = table["reason"].value_counts()
    dropped = {text: int(counts[reason]) for reason, text in REASONS.items() if reason in counts}
    write_tsv(attrition("Genotyped", len(table), dropped), steps)
    found.tables.append(Exhibit("Samples, step by step", steps, "qc/samples.tsv names them."))
    found.facts["Samples retained"] = f"{counts['']:,} of {len(table):,}"


def attrition(start: str, total: int, dropped: dict[str, int]) -> pd.DataFrame:
    """A table of what each step drops and leaves."""
    losses = [0, *dropped.values()]
    return pd.DataFrame(
        {"step": [start, *dropped], "dropped": losses, "left": total - np.cumsum(losses)}
    )
