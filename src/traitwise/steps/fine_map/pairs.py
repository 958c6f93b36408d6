"""Find the overlapping loci of two fine-mappings, match their variants, and compare signals."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from traitwise.errors import InputError
from traitwise.io.fine_mapping import FineMappingFolder
from traitwise.io.sumstats.alleles import Matches, match_alleles
from traitwise.stats.fine_map.colocalise import LEAST_SHARED, Priors, Side, colocalise, settled

_LEAD = ("trait", "credible_set", "marker_id", "base_pair_location")
PAIR_COLUMNS = ["chromosome", *(f"{n}_{side}" for side in "12" for n in ("analysis", *_LEAD))]


class Locus(NamedTuple):
    trait: str
    chromosome: str
    span: tuple[int, int]
    signals: list[pd.Series]


@dataclass
class Source:
    """One entry of `signals`."""

    name: str
    folder: FineMappingFolder
    elsewhere: bool = False
    by_id: bool = False
    same_strand: bool = True
    _ids: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)

    @cached_property
    def loci(self) -> dict[str, list[Locus]]:
        """By chromosome."""
        found: dict[str, list[Locus]] = {}
        for _, sets in self.folder.sets.groupby(["trait", "locus"], sort=False):
            first, *_ = signals = [signal for _, signal in sets.iterrows()]
            start, end = map(int, first["locus"].rpartition(":")[2].split("-"))
            locus = Locus(first["trait"], first["chromosome"], (start, end), signals)
            found.setdefault(locus.chromosome, []).append(locus)
        return found

    def ids(self, locus: Locus) -> np.ndarray:
        """Digests of a locus's variant IDs."""
        if (key := (locus.trait, locus.signals[0]["group"])) not in self._ids:
            ids = self.folder.variants(locus.signals[0])["marker_id"]
            self._ids[key] = np.unique(pd.util.hash_array(ids[ids != "."].to_numpy(object)))
        return self._ids[key]


@dataclass
class Comparison:
    """Of two sources, or of one's traits with each other."""

    first: Source
    second: Source
    priors: Priors
    warnings: list[str] = field(default_factory=list)

    @property
    def by_id(self) -> bool:
        return self.first is not self.second and (self.first.by_id or self.second.by_id)

    def rows(self) -> list[dict[str, Any]]:
        rows, refusals, tried = [], [], 0
        for one, two in self._overlapping():
            tables = [
                [source.folder.variants(signal) for signal in locus.signals]
                for source, locus in ((self.first, one), (self.second, two))
            ]
            tried += 1
            try:
                matches = self.match(tables[0][0], tables[1][0])
                self.warnings = self.warnings or matches.warnings
            except InputError as error:
                refusals.append(error)
                matches = None
            for a, first in zip(one.signals, tables[0], strict=True):
                for b, second in zip(two.signals, tables[1], strict=True):
                    rows.append(self._leads(a, b) | self._compare(first, second, matches))
        # One locus can look wrong by chance. Most of them do only if the two runs don't fit.
        if 2 * len(refusals) > tried:
            raise refusals[0]
        return settled(rows, self.priors)

    def match(self, first: pd.DataFrame, second: pd.DataFrame) -> Matches:
        same = self.first is self.second or (self.first.same_strand and self.second.same_strand)
        name = (self.second if self.second.elsewhere else self.first).name
        return match_alleles(second, first, name=name, by_id=self.by_id, same_strand=same)

    def _overlapping(self) -> Iterator[tuple[Locus, Locus]]:
        within = self.first is self.second
        for chromosome, loci in self.first.loci.items():
            for i, one in enumerate(loci):
                for two in loci[i + 1 :] if within else self.second.loci.get(chromosome, []):
                    if self.by_id:
                        ids = self.first.ids(one), self.second.ids(two)
                        overlap = bool(np.intersect1d(*ids, assume_unique=True).size)
                    else:
                        overlap = one.span[0] <= two.span[1] and two.span[0] <= one.span[1]
                    if overlap:
                        yield one, two

    def _leads(self, a: pd.Series, b: pd.Series) -> dict[str, Any]:
        values = [
            a["chromosome"],
            self.first.name,
            *a[list(_LEAD)],
            self.second.name,
            *b[list(_LEAD)],
        ]
        return dict(zip(PAIR_COLUMNS, values, strict=True)) | {"origin": (self, a, b)}

    def _compare(
        self, first: pd.DataFrame, second: pd.DataFrame, matches: Matches | None
    ) -> dict[str, Any]:
        if matches is None:
            return {"note": "alleles_disagree"}
        one, two = (Side(*t[["log_bayes_factor", "z"]].to_numpy(float).T) for t in (first, second))
        places, signs = np.array([matches.target, matches.source]), np.where(matches.swapped, -1, 1)
        row = colocalise(one, two, places, signs, self.priors)
        if "best" not in row:
            return row | {"note": "no_shared_variants"}
        best = first.iloc[row.pop("best")]
        row |= {f"best_{name}": best[name] for name in ("marker_id", "base_pair_location")}
        little = min(row["shared_1"], row["shared_2"]) < LEAST_SHARED
        return row | {"note": "little_shared" if little else None}
