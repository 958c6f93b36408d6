"""Gene-by-sample files: expression BEDs, GCT and plain tables, read a few genes at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.annotations import (
    CHROMOSOME_NAMES,
    END_NAMES,
    START_NAMES,
    bed_places,
    strands,
)
from traitwise.io.tables import MissingCodes, Table, numeric_matrix
from traitwise.io.tables.layout import name_key
from traitwise.io.tables.numbers import cell_error

_PLACES = (CHROMOSOME_NAMES, START_NAMES, END_NAMES)
_ID_NAMES = ("name", "gene_id", "geneid", "phenotype_id", "gene", "id")
_ANNOTATIONS = {
    name_key(name)
    for names in (*_PLACES, _ID_NAMES, ("description", "gene_name", "symbol", "strand", "length"))
    for name in names
}
# Rows that are not genes: the unassigned reads of HTSeq and STAR, and a spreadsheet's sum.
_TALLY = r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)|Total|TOTAL"


class ExpressionFile:
    """Opening one reads only its first lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._table = Table(path, expect=_ANNOTATIONS)
        names = self._table.names
        self.has_positions = len(names) > 3 and all(
            name_key(name) in map(name_key, known)
            for name, known in zip(names[1:3], _PLACES[1:], strict=True)
        )
        if self.has_positions:
            self._id, self._strand = names[3], self._strand_column()
            n_leading = names.index(self._strand) + 1 if self._strand else 4
        else:
            others = (i for i, name in enumerate(names) if i and name_key(name) not in _ANNOTATIONS)
            n_leading = next(others, len(names))
            # GTEx's per-tissue GCT files number their rows in a first column called "id".
            numbered = [name_key(name) for name in names[:2]] == ["id", "name"]
            self._id, self._strand = names[int(numbered and "Description" in names)], None
        self.samples = names[n_leading:]
        if not self.samples:
            raise InputError(f"{path}: no sample columns. Give one column for each sample.")

    def chunks(
        self, samples: Sequence[str], missing_codes: MissingCodes = None
    ) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield genes (gene_id, and a BED's places and strand) and values [genes, samples]."""
        places = self._table.names[:3] if self.has_positions else []
        leading = [*places, self._id, *([self._strand] if self._strand else [])]
        for frame in self._table.chunks([*leading, *samples]):
            frame = frame[~frame[self._id].str.fullmatch(_TALLY)]
            if (unnamed := (frame[self._id] == "").to_numpy()).any():
                raise cell_error(frame, self._id, unnamed, self.path, "is not a gene ID. Add one")
            genes = pd.DataFrame({"gene_id": frame[self._id]})
            if places:
                genes = genes.join(bed_places(frame, places, self.path))
                genes["strand"] = strands(frame[self._strand]) if self._strand else "."
            yield genes, numeric_matrix(frame, samples, missing_codes, self.path)

    def _strand_column(self) -> str | None:
        """QTLtools' sixth column, which has no fixed name."""
        for name in self._table.names[4:6]:
            if name_key(name) == "strand":
                return name
        if len(self._table.names) < 7:
            return None
        first = next(self._table.chunks([5]), None)
        signed = first is not None and first.iloc[:, 0].isin(["+", "-"]).any()
        return self._table.names[5] if signed else None
