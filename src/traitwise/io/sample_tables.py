"""Tables with one row per sample, and lists of samples, joined to the genotypes by ID."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.config import base
from traitwise.config.structure import Pca
from traitwise.errors import InputError
from traitwise.io.id_lists import read_id_list, withdrawn
from traitwise.io.sample_ids import (
    FID_NAMES,
    IID_NAMES,
    Join,
    id_columns,
    join_rows,
    no_id_column,
)
from traitwise.io.sample_values import typed_column
from traitwise.io.tables import MissingCodes, Table
from traitwise.io.tables.layout import name_key

__all__ = ["SampleTable", "read_id_list", "read_sample_table", "withdrawn"]

_NOT_VALUES = {name_key(name) for name in (*IID_NAMES, *FID_NAMES, "SID", "PAT", "MAT", "")}


@dataclass(frozen=True)
class SampleColumns:
    """The columns that could be read, in the samples' order, and a message for each other one."""

    values: pd.DataFrame
    join: Join
    problems: dict[str, str]


class SampleTable:
    """A table with an ID column. Opening it reads only the header."""

    def __init__(self, path: Path | str, id_column: str | None = None) -> None:
        self.path = Path(path)
        expect = [id_column] if id_column else [*IID_NAMES, *FID_NAMES]
        # PLINK 1.9 writes its principal components without a header.
        header = None if ".eigenvec" in self.path.suffixes else True
        self._table = table = Table(path, header=header, expect=expect)
        if table.has_header:
            self._ids = id_columns(table, id_column)
            skip = _NOT_VALUES | ({"missing"} if table.find(["ID_2"]) else set())
            self._aliases = {}
            self.value_names = [
                name
                for name in table.names
                if name_key(name) not in skip and name not in self._ids.values()
            ]
        else:
            self._ids = {"FID": "0", "IID": "1"}
            self._aliases = {f"PC{i}": name for i, name in enumerate(table.names[2:], 1)}
            self.value_names = list(self._aliases)

    def read(
        self,
        samples: pd.DataFrame | None,
        columns: Iterable[str] | None = None,
        *,
        categorical: Sequence[str] = (),
        missing_codes: MissingCodes = None,
    ) -> SampleColumns:
        """One pass over the file, in which a bad column does not hide the others.

        Without `samples`, the rows stay as the file has them.
        """
        wanted = list(dict.fromkeys(self.value_names if columns is None else columns))
        problems = self._absent([*wanted, *categorical])
        stored = {name: self._aliases.get(name, name) for name in wanted if name not in problems}
        frame = self._read(stored.values())
        if samples is None:
            join, index = Join(np.arange(len(frame)), len(frame), []), frame.index
        else:
            join, index = self._join(frame, samples), samples.index
        values: dict[str, NDArray[np.float64] | pd.Categorical] = {}
        for name, source in stored.items():
            try:
                column = typed_column(
                    frame, source, self.path, missing_codes, name in categorical, join.warnings
                )
            except InputError as error:
                problems[name] = str(error)
                continue
            if isinstance(column, pd.Categorical):
                values[name] = column.take(join.rows, allow_fill=True).remove_unused_categories()
            else:
                values[name] = np.append(column, np.nan)[join.rows]
        return SampleColumns(pd.DataFrame(values, index=index), join, problems)

    def count_values(
        self, samples: pd.DataFrame, columns: Sequence[str] | None, missing_codes: MissingCodes
    ) -> NDArray[np.int64]:
        """How many of the columns each sample has a value in, without holding the table."""
        names = self.value_names if columns is None else columns
        stored = [self._aliases.get(name, name) for name in names]
        counts = self._table.count_present(stored, missing_codes)
        frame = self._read([])
        return np.append(counts.loc[frame.index], 0)[self._join(frame, samples).rows]

    def samples(self) -> pd.DataFrame:
        """The table's own people: IID, and FID if it has one."""
        return self._id_frame(self._read([])).drop_duplicates().reset_index(drop=True)

    def _absent(self, names: Iterable[str]) -> dict[str, str]:
        problems = {}
        for name in names:
            try:
                self._table.position(self._aliases.get(name, name))
            except InputError as error:
                problems[name] = str(error)
        return problems

    def _read(self, columns: Iterable[str]) -> pd.DataFrame:
        frame = self._table.read([*self._ids.values(), *columns])
        # The second line of an Oxford .sample file gives the columns' types.
        iid = self._ids["IID"]
        oxford = name_key(iid) == "id_2" or ".sample" in self.path.suffixes
        return frame.iloc[1:] if oxford and len(frame) and frame[iid].iloc[0] == "0" else frame

    def _join(self, frame: pd.DataFrame, samples: pd.DataFrame) -> Join:
        return join_rows(self.path, self._id_frame(frame), samples)

    def _id_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        if frame.empty:
            raise InputError(f"{self.path}: there is a header but no rows. Copy the file again.")
        ids = pd.DataFrame({role: frame[name] for role, name in self._ids.items()})
        if self._ids["IID"] == "" and counts_rows(ids["IID"]):
            raise no_id_column(self._table)
        return ids


def read_sample_table(
    path: Path | str,
    samples: pd.DataFrame,
    columns: Iterable[str] | None = None,
    *,
    categorical: Sequence[str] = (),
    missing_codes: MissingCodes = None,
    id_column: str | None = None,
) -> pd.DataFrame:
    """Columns (default: all but the IDs) in the order and with the index of `samples` (FID, IID).

    Each is float64 or Categorical, and NaN where the value or the sample is absent.
    `missing_codes=[]` declares that values such as -9 are real.
    """
    table = SampleTable(path, id_column)
    read = table.read(samples, columns, categorical=categorical, missing_codes=missing_codes)
    if read.problems:
        raise InputError("\n".join(read.problems.values()))
    return read.values


def read_numbers(
    section: base.SampleTable | Pca, samples: pd.DataFrame, columns: Iterable[str] | None, key: str
) -> pd.DataFrame:
    """Columns of a config's table that may not be text. `key` is where the config names them."""
    path, options = section.path, section.model_dump(include={"missing_codes", "id_column"})
    assert path is not None
    return require_numbers(read_sample_table(path, samples, columns, **options), path, key)


def require_numbers(table: pd.DataFrame, path: Path, key: str) -> pd.DataFrame:
    for name in table.select_dtypes("category"):
        raise InputError(f"{path}: column {name!r} is text, and must be numbers ({key}).")
    return table


def with_indicators(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers only: each category in use but a column's first is an indicator, `column=level`."""
    columns = [table.iloc[:, :0]]
    for name, column in table.items():
        if not isinstance(column.dtype, pd.CategoricalDtype):
            columns.append(column.to_frame())
            continue
        column = column.cat.remove_unused_categories()
        levels, codes = list(column.cat.categories) or [""], column.cat.codes.to_numpy()[:, None]
        # A single level still says who is missing; the rank decision drops it later.
        wanted = np.arange(min(1, len(levels) - 1), len(levels))
        names = [f"{name}={levels[level]}" for level in wanted]
        columns.append(
            pd.DataFrame(np.where(codes < 0, np.nan, codes == wanted), table.index, names)
        )
    return pd.concat(columns, axis=1)


def counts_rows(ids: pd.Series) -> bool:
    """Row numbers from R or pandas, which would join by position if they passed as IDs."""
    if not ids.str.fullmatch(r"[0-9]{1,9}").all():
        return False
    return bool(ids.astype(int).min() <= 1)
