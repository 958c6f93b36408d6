"""Fit one share of an analysis's outcomes."""

import os
import tempfile
from pathlib import Path

import numpy as np

from traitwise.config.mixed import MixedModel
from traitwise.io.output import load_state
from traitwise.io.polygenic import write_polygenic
from traitwise.kernels.blocks import HardCalls
from traitwise.stats.mixed.fit import FitSettings, fit_polygenic
from traitwise.stats.mixed.outcomes import Key, Outcomes, Polygenic, needed
from traitwise.stats.mixed.result import PolygenicFit
from traitwise.steps.cohort import analysed_samples
from traitwise.steps.mixed.relatives import related_pairs
from traitwise.steps.structure.source import StructureCalls, thinned
from traitwise.steps.structure.variants import load_usable

HELD_BYTES = 1 << 30
"""Calls up to this size stay in memory between passes."""
_PIECE = 4096


class _Calls:
    """The fit's variants. Hard calls are read in place; dosages are rounded once, into a file."""

    def __init__(
        self,
        source: StructureCalls,
        rows: np.ndarray,
        people: np.ndarray,
        scratch: Path,
        threads: int,
    ) -> None:
        self._source, self._rows, self._people = source, rows, people
        self.n_samples, self._width = len(people), -(-len(people) // 4)
        self._held, self._file = None, None
        if len(rows) * self._width <= HELD_BYTES:
            self._held = source.calls(rows, people, threads)
        elif source.genotypes.dosages:
            scratch.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115 (it lasts as long as this)
            for start in range(0, len(rows), _PIECE):
                self._file.write(
                    source.calls(rows[start : start + _PIECE], people, threads).packed.data
                )
            self._file.flush()

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, part: slice) -> HardCalls:
        if self._held is not None:
            return self._held[part]
        if self._file is None:
            return self._source.calls(self._rows[part], self._people)
        packed = np.empty((part.stop - part.start, self._width), np.uint8)
        os.preadv(self._file.fileno(), [packed.data], part.start * self._width)
        return HardCalls(packed, self.n_samples)


def fit_outcomes(
    *,
    outcomes: Path,
    index: Path,
    structure_index: Path | None = None,
    usable: list[Path],
    samples: Path,
    kinship: Path | None = None,
    settings: MixedModel,
    seed: int,
    chunk: int,
    chunks: int,
    fits: Path,
    threads: int = 1,
) -> None:
    people = analysed_samples(samples, with_relatives=True).index.to_numpy()
    pairs, source = related_pairs(kinship, samples, people), StructureCalls(index, structure_index)
    variants = load_usable(usable).variants
    # Rounding uncertain dosages would make everyone resemble everyone.
    rows = variants["row"][variants["certain"]]
    rows = rows[thinned(len(rows), settings.variants)]
    chromosomes = source.genotypes.variants(rows, ["chromosome"])["chromosome"].to_numpy(str)
    calls = _Calls(source, rows, people, fits.parent, threads)
    found: dict[Key, PolygenicFit] = {}
    for values, covariates, _ in _share(needed(load_state(outcomes), pairs), chunk, chunks):
        results = fit_polygenic(
            calls,
            chromosomes,
            np.column_stack(list(values.values())),
            covariates,
            pairs,
            seed=seed,
            threads=threads,
            settings=FitSettings(mixture=settings.prior == "mixture"),
        )
        found |= dict(zip(values, results, strict=True))
    write_polygenic(Polygenic(found, pairs), fits)


def _share(groups: list[Outcomes], chunk: int, chunks: int) -> list[Outcomes]:
    keys = [key for group in groups for key in group.values]
    own = set(keys[len(keys) * chunk // chunks : len(keys) * (chunk + 1) // chunks])
    parts = [g._replace(values={k: v for k, v in g.values.items() if k in own}) for g in groups]
    return [part for part in parts if part.values]
