"""Sample lists (.fam, .psam, .sample), and joining the lists of several files by ID."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from traitwise.errors import InputError
from traitwise.io.genotypes.text import Lines, read_lines

UNKNOWN_SEX, MALE, FEMALE = 0, 1, 2
NO_FAMILY = "0"
_SEXES = {"1": MALE, "m": MALE, "male": MALE, "2": FEMALE, "f": FEMALE, "female": FEMALE}
_OXFORD_TYPES = {"0", "B", "C", "D", "P"}
_LEAST_SHARED = 0.5


def sample_frame(iids: Sequence[str], path: Path) -> pd.DataFrame:
    """Samples known only by name."""
    frame = pd.DataFrame({"FID": NO_FAMILY, "IID": pd.array(iids, dtype="str")})
    return _distinct(frame.assign(sex=np.int8(UNKNOWN_SEX)), path)


def read_sample_file(path: Path) -> pd.DataFrame:
    """FID, IID and sex, in the file's order. Its first lines tell which kind it is."""
    batches = list(read_lines(path))
    if not batches:
        raise InputError(f"{path}: lists no samples (genotypes.samples).")
    header_lines, positions = _layout(batches[0])
    batches[0] = batches[0][header_lines:]
    columns = {
        name: pa.chunked_array([batch.column(position) for batch in batches]).to_pandas()
        for name, position in positions.items()
    }
    # R's write.table quotes text unless told not to.
    columns = {name: column.str.strip('"') for name, column in columns.items()}
    frame = pd.DataFrame({"FID": columns.get("FID", NO_FAMILY), "IID": columns["IID"], "sex": 0})
    if "sex" in columns:
        codes, labels = pd.factorize(columns["sex"])
        sexes = [_SEXES.get(label.lower().removesuffix(".0"), UNKNOWN_SEX) for label in labels]
        frame["sex"] = np.array(sexes)[codes]
    return _distinct(frame.astype({"sex": np.int8}), path)


def _layout(lines: Lines) -> tuple[int, dict[str, int]]:
    """The number of header lines, and where the wanted columns are."""
    names = [name.upper().strip('"') for name in lines.first()]
    sex = {"sex": names.index("SEX")} if "SEX" in names else {}
    if names[0] == "#IID":
        return 1, {"IID": 0, **sex}
    if names[:2] in (["#FID", "IID"], ["FID", "IID"]):
        return 1, {"FID": 0, "IID": 1, **sex}
    types = [name.strip('"') for name in lines[1:].first()] if len(lines) > 1 else []
    has_types = types[:1] == ["0"] and set(types) <= _OXFORD_TYPES
    if names[0] in ("ID_1", "ID") or (has_types and lines.path.suffix == ".sample"):
        ids = {"FID": 0, "IID": 1} if names[1:2] == ["ID_2"] else {"IID": 0}
        return 1 + has_types, {**ids, **sex}
    return 0, {"FID": 0, "IID": 1, **({"sex": 4} if len(names) > 4 else {})}


def _distinct(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    if frame.empty:
        raise InputError(f"{path}: lists no samples (genotypes.path, genotypes.samples).")
    if not frame["IID"].is_unique and (repeated := frame.duplicated(["FID", "IID"])).any():
        name = frame["IID"][repeated].iloc[0]
        raise InputError(f"{path}: sample {name} is listed twice. Give each sample its own ID.")
    return frame


def match_names(names: Sequence[str], listed: pd.DataFrame) -> np.ndarray:
    """The row of `listed` for each name inside a genotype file, as IID or FID_IID; else -1."""
    best = np.full(len(names), -1)
    for keys in (listed["IID"], listed["FID"] + "_" + listed["IID"]):
        if keys.is_unique and (best < 0).any():
            rows = pd.Index(keys).get_indexer(pd.Index(names))
            best = rows if (rows >= 0).sum() > (best >= 0).sum() else best
    return best


def join_samples(
    lists: Sequence[pd.DataFrame], paths: Sequence[Path]
) -> tuple[pd.DataFrame, list[np.ndarray | None]]:
    """Everyone in any file, and per file each one's column (-1 if absent; None if all alike)."""
    everyone = lists[0]
    if all(samples.equals(everyone) for samples in lists[1:]):
        return everyone, [None] * len(lists)
    by_family = not all(samples["IID"].is_unique for samples in lists)

    def keys(samples: pd.DataFrame) -> pd.Index:
        return pd.Index(samples["FID"] + "\t" + samples["IID"] if by_family else samples["IID"])

    for samples, path in zip(lists[1:], paths[1:], strict=True):
        rows = keys(everyone).get_indexer(keys(samples))
        shared = rows >= 0
        if shared.sum() < _LEAST_SHARED * min(len(everyone), len(samples)):
            raise InputError(
                f"{path}: only {shared.sum():,} of its {len(samples):,} samples are in {paths[0]}, "
                f"with IDs such as {samples['IID'][~shared].iloc[0]} against "
                f"{everyone['IID'].iloc[0]}. Files are joined by ID (genotypes.samples)."
            )
        everyone = _with_sex_from(everyone, rows[shared], samples[shared], path)
        everyone = pd.concat([everyone, samples[~shared]], ignore_index=True)
    columns = [keys(samples).get_indexer(keys(everyone)) for samples in lists]
    return everyone, [None if np.array_equal(c, np.arange(c.size)) else c for c in columns]


def _with_sex_from(
    everyone: pd.DataFrame, rows: np.ndarray, samples: pd.DataFrame, path: Path
) -> pd.DataFrame:
    sex, other = everyone["sex"].to_numpy(copy=True), samples["sex"].to_numpy()
    conflicts = (sex[rows] != other) & (sex[rows] != UNKNOWN_SEX) & (other != UNKNOWN_SEX)
    if conflicts.any():
        raise InputError(
            f"{path}: sample {samples['IID'][conflicts].iloc[0]} has another sex than in the "
            "other chromosomes' sample files. Make them agree (genotypes.samples)."
        )
    sex[rows] = np.maximum(sex[rows], other)
    return everyone.assign(sex=sex)
