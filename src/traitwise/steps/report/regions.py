"""Regional plots of a trait's top loci."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.io.genotypes import Genotypes
from traitwise.report.regional import genes_in, regional_plot
from traitwise.steps.cohort import retained_places
from traitwise.steps.ld import region_ld
from traitwise.steps.loci import kept_rows
from traitwise.steps.report.ld_scores import choose_people
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.report.scans import LoadedScan

_LD_PEOPLE = 5000
_LEAST_FLANK, _MOST_FLANK = 250_000, 1_000_000


class Regions:
    def __init__(self, index: Path, samples: Path, variants: Path, seed: int) -> None:
        retained = retained_places(samples)
        self._people = retained[choose_people(len(retained), _LD_PEOPLE, seed)]
        self._rows = kept_rows(variants)
        self._genotypes = Genotypes(index)

    def draw(
        self,
        loci: pd.DataFrame,
        scans: Sequence[LoadedScan],
        genes: pd.DataFrame | None,
        notebook: Notebook,
    ) -> None:
        for rank, locus in enumerate(loci.itertuples(), 1):
            scan, at = scans[locus.scan], locus.base_pair_location
            reach = 1.2 * max(at - locus.start, locus.end - at)
            flank = float(np.clip(reach, _LEAST_FLANK, _MOST_FLANK))
            span = (max(at - flank, 0), at + flank)
            inside = scan.table["base_pair_location"].between(*span)
            region = scan.table[inside & (scan.table["chromosome"] == locus.chromosome)]
            lead, rows = self._rows[locus.row], self._rows[region.index]
            name = f"{locus.chromosome}:{at}" if locus.marker_id == "." else locus.marker_id
            figure = regional_plot(
                region.assign(r2=region_ld(self._genotypes, self._people, lead, rows) ** 2),
                region.index.get_loc(locus.row),
                span=span,
                title=f"{scan.label} · {name}",
                threshold=scan.level,
                genes=genes_in(genes, locus.chromosome, span),
            )
            caption = f"Colours are r² with the lead, in {len(self._people):,} retained people."
            notebook.show(figure, f"region{rank}", f"The locus at {name}", caption)
