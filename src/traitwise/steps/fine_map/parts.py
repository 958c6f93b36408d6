"""What the jobs of a fine-mapping share: their portion of the loci, and one locus's record."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.fine_map import FineMapAnalysis
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import save_state
from traitwise.kernels.blocks import Block
from traitwise.kernels.region import Region
from traitwise.stats.fine_map.locus import MappedLocus, Settings, map_locus
from traitwise.stats.fine_map.models import LocalModel, Scanned

_BLOCK_BYTES = 16 << 20


@dataclass(frozen=True)
class Record:
    trait: str
    place: dict[str, object]
    """The leading columns of its row in the table of loci."""
    variants: pd.DataFrame
    """The scan's results for the variants that it tested, indexed by genotype row."""
    mapped: MappedLocus


def portion(loci: pd.DataFrame, part: int, parts: int) -> pd.DataFrame:
    """A run of the loci, with about its share of their variants, from `first` to `stop`."""
    sizes = (loci["stop"] - loci["first"]).to_numpy(int) + 100
    return loci[(np.cumsum(sizes) - sizes // 2) * parts // max(sizes.sum(), 1) == part]


@dataclass(frozen=True)
class Mapper:
    """Writes each locus to `folder`, under its number."""

    genotypes: Genotypes
    samples: np.ndarray
    settings: FineMapAnalysis
    folder: Path
    threads: int

    def run(self, number: int, locus: pd.Series, variants: pd.DataFrame, model: LocalModel) -> None:
        variants = variants[variants["neg_log_10_p_value"].notna()]
        if 0 < len(variants) <= self.settings.max_variants:
            mapped = self._map(variants, model, Scanned.of(variants))
        else:
            note = "too_large" if len(variants) else "no_testable_variants"
            mapped = MappedLocus(np.empty(0), note=note)
        place = {
            name: locus[name]
            for name in ("phenotype_id", "chromosome", "start", "end")
            if name in locus
        }
        place |= {"n": int(model.people.sum()), "n_variants": len(variants)}
        record = Record(locus["trait"], place, variants[: len(mapped.pip)], mapped)
        save_state(record, self.folder / f"{number}.state")

    def _map(self, variants: pd.DataFrame, model: LocalModel, scanned: Scanned) -> MappedLocus:
        people, classes = self.samples[model.people], model.coding != "additive"
        rows = variants.index.to_numpy()
        parts = self.genotypes.block_rows(rows, len(people), classes, block_bytes=_BLOCK_BYTES)
        settings = Settings(**self.settings.model_dump(include={f.name for f in fields(Settings)}))

        def read(part: np.ndarray) -> Block:
            return self.genotypes.read(part, people, classes).recode(model.coding)

        with Region(parts, self.folder, self.threads, read=read) as region:
            return map_locus(region, model, settings, scanned)
