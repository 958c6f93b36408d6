"""Seeded genotypes for the demo, the tests and the benchmarks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from traitwise.kernels.blocks import HardCalls
from traitwise.seeds import generator
from traitwise.simulate.design import Panel, People, plan_panel, plan_people
from traitwise.simulate.haplotypes import draw_calls
from traitwise.simulate.imputation import CERTAIN, blur, draw_clarity

_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
_COUNTS = np.array([2, 3, 1, 0], dtype=np.uint8)[_CODES].view(np.uint32).ravel()
_CALLS_PER_PIECE = 1 << 20


def unpack(packed: np.ndarray, n_samples: int) -> np.ndarray:
    """ALT counts, uint8[variants, n], with 3 for missing."""
    return _COUNTS.take(packed).view(np.uint8)[:, :n_samples]


@dataclass(frozen=True)
class Cohort:
    """Genotypes that are drawn on demand, so a cohort of any size can be streamed to a file."""

    samples: pd.DataFrame  # FID, IID, sex (1 male, 2 female), population
    variants: pd.DataFrame  # chromosome, base_pair_location, effect_allele, other_allele, marker_id
    pairs: pd.DataFrame  # first, second, IID1, IID2, relationship, kinship
    chunks: Callable[[], Iterator[np.ndarray]]  # packed calls of consecutive variants
    clarity: np.ndarray | None = None  # per variant, if the cohort is imputed
    seed: int = 0

    @cached_property
    def calls(self) -> HardCalls:
        """All the true calls, packed."""
        return HardCalls(np.concatenate(list(self.chunks())), len(self.samples))

    def dense(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """True ALT counts, float64[variants, n], with NaN for missing."""
        return np.array([0, 1, 2, np.nan])[unpack(self.calls.packed[rows], len(self.samples))]

    def probabilities(self) -> np.ndarray:
        """float32[variants, n, 3] as written to files: multiples of 1/255, NaN for missing."""
        levels = np.concatenate([levels for _, _, levels in self.pieces()])
        return np.where(levels.any(axis=-1, keepdims=True), levels / np.float32(255), np.nan)

    def dosages(self) -> np.ndarray:
        """Expected ALT counts, float32[variants, n]."""
        return self.probabilities() @ np.arange(3, dtype=np.float32)

    def with_calls(self, dense: np.ndarray) -> "Cohort":
        """The same people and variants with other calls, [variants, n] with NaN for missing."""
        packed = HardCalls.from_dense(dense).packed
        return replace(self, chunks=lambda: iter([packed]))

    def select(self, rows: np.ndarray) -> "Cohort":
        """Some of the variants, given by row numbers or a mask. Probabilities are drawn anew."""
        packed = self.calls.packed[rows]
        return replace(
            self,
            variants=self.variants.iloc[rows].reset_index(drop=True),
            chunks=lambda: iter([packed]),
            clarity=None if self.clarity is None else self.clarity[rows],
        )

    def counts(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield (rows, `unpack`ed calls) in small pieces, each within one chromosome."""
        n_samples, start = len(self.samples), 0
        names = self.variants["chromosome"].to_numpy()
        changes = np.flatnonzero(names[1:] != names[:-1]) + 1
        for packed in self.chunks():
            cuts = np.arange(0, len(packed), max(1, _CALLS_PER_PIECE // n_samples))
            cuts = np.union1d(cuts, changes - start)
            for piece in np.split(packed, cuts[(cuts > 0) & (cuts < len(packed))]):
                yield slice(start, start + len(piece)), unpack(piece, n_samples)
                start += len(piece)

    def pieces(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """As `counts`, with the probabilities in 255ths, uint8[variants, n, 3], added."""
        clarity = self.clarity
        if clarity is None:
            clarity = np.full(len(self.variants), CERTAIN, dtype=np.uint8)
        males = self.samples["sex"].to_numpy() == 1
        for rows, calls in self.counts():
            on_x = self.clarity is not None and self.variants["chromosome"].iloc[rows.start] == "X"
            rng = generator(self.seed, "simulate", "imputation", rows.start)
            yield rows, calls, blur(calls, clarity[rows], males if on_x else None, rng)


def draw_cohort(
    people: People, panel: Panel, *, seed: int, missing: float = 0.0, imputed: bool = False
) -> Cohort:
    """Genotype `people` on `panel`. One panel and two seeds give two independent studies."""
    rng = generator(seed, "simulate", "clarity")
    return Cohort(
        people.samples,
        panel.variants,
        people.pairs,
        lambda: draw_calls(people, panel, missing, seed),
        draw_clarity(len(panel.variants), rng) if imputed else None,
        seed,
    )


def simulate_genotypes(
    n_samples: int,
    n_variants: int,
    *,
    seed: int = 1,
    chromosomes: Sequence[str] = ("1",),
    ld: float = 0.0,
    populations: int = 1,
    fst: float = 0.05,
    relatives: Mapping[str, int] | None = None,
    missing: float = 0.0,
    maf: tuple[float, float] = (0.05, 0.5),
    rare: float = 0.0,
    imputed: bool = False,
    spacing: int = 10_000,
) -> Cohort:
    """Simulate a cohort.

    Args:
        chromosomes: Names that share the variants equally. On "X", males have 0 or 2 alleles.
        ld: Median correlation of neighbours within a block of ten variants.
        populations: Up to 32 populations, which differ by `fst`.
        relatives: Pairs to plant, such as {"duplicate": 1, "parent": 2, "sibling": 2,
            "second": 1, "third": 1}.
        missing: Share of calls that are missing.
        maf: Range of ancestral minor allele frequencies.
        rare: Share of variants that instead have a frequency between 0.0005 and 0.008.
        imputed: Whether PGEN, BGEN and VCF files carry uncertain genotypes.
        spacing: Mean distance between variants, in base pairs.
    """
    people = plan_people(n_samples, seed=seed, populations=populations, relatives=relatives)
    panel = plan_panel(
        n_variants,
        seed=seed,
        chromosomes=chromosomes,
        ld=ld,
        populations=populations,
        fst=fst,
        maf=maf,
        rare=rare,
        spacing=spacing,
    )
    return draw_cohort(people, panel, seed=seed, missing=missing, imputed=imputed)
