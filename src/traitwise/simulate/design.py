"""Who and what is simulated: the people with their relatives, and the panel of variants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from traitwise.seeds import generator

SLOTS = 32  # samples in a 64-bit word of haplotypes; sample i sits in slot i % SLOTS
BLOCK = 10  # variants in a block of linkage disequilibrium

# Probabilities of sharing 0, 1 and 2 haplotypes by descent.
RELATIONSHIPS = {
    "duplicate": (0.0, 0.0, 1.0),
    "parent": (0.0, 1.0, 0.0),
    "sibling": (0.25, 0.5, 0.25),
    "second": (0.5, 0.5, 0.0),
    "third": (0.75, 0.25, 0.0),
}

# No A/T or C/G pairs, so every simulated variant has an unambiguous strand.
_ALLELES = np.array([list(pair) for pair in ("AC", "AG", "CA", "GA", "CT", "GT", "TC", "TG")])


@dataclass(frozen=True)
class People:
    """`samples`: FID, IID, sex (1 male, 2 female), population.

    `pairs`: first, second (rows of `samples`), IID1, IID2, relationship, kinship (expected).
    """

    samples: pd.DataFrame
    pairs: pd.DataFrame


@dataclass(frozen=True)
class Panel:
    """Variants and their law. Arrays have one row per variant."""

    variants: pd.DataFrame
    frequencies: np.ndarray  # [variants, populations], before flipping
    linkage: np.ndarray  # chance that a haplotype repeats its allele of the previous variant
    flipped: np.ndarray  # the drawn allele is REF, so ALT is the major allele
    rare_frequency: np.ndarray  # if positive, an unlinked rare variant takes this place


def plan_people(
    n_samples: int,
    *,
    seed: int,
    populations: int = 1,
    relatives: Mapping[str, int] | None = None,
    prefix: str = "S",
) -> People:
    """People of interleaved populations. Nobody is in two pairs, and pairs share a population."""
    if not 1 <= populations <= SLOTS:
        raise ValueError(f"populations must be between 1 and {SLOTS}")
    rng = generator(seed, "simulate", "people")
    population = np.arange(n_samples) % SLOTS % populations
    sex = rng.integers(1, 3, n_samples)
    kinds = [kind for kind, count in (relatives or {}).items() for _ in range(count)]
    first, second = _disjoint_pairs(population, len(kinds), rng)
    twins = np.array([kind == "duplicate" for kind in kinds], dtype=bool)
    sex[second[twins]] = sex[first[twins]]
    ids = np.array([f"{prefix}{row + 1:06d}" for row in range(n_samples)])
    samples = pd.DataFrame({"FID": ids, "IID": ids, "sex": sex, "population": population})
    pairs = pd.DataFrame(
        {
            "first": first,
            "second": second,
            "IID1": ids[first],
            "IID2": ids[second],
            "relationship": kinds,
            "kinship": [RELATIONSHIPS[kind][1] / 4 + RELATIONSHIPS[kind][2] / 2 for kind in kinds],
        }
    )
    return People(samples, pairs)


def _disjoint_pairs(population: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    order = np.lexsort((rng.random(len(population)), population))
    couples = order[: len(order) // 2 * 2].reshape(-1, 2)
    couples = couples[population[couples[:, 0]] == population[couples[:, 1]]]
    if count > len(couples):
        raise ValueError(f"{len(population)} samples cannot hold {count} pairs of relatives")
    return np.sort(couples[rng.choice(len(couples), count, replace=False)], axis=1).T


def plan_panel(
    n_variants: int,
    *,
    seed: int,
    chromosomes: Sequence[str] = ("1",),
    ld: float = 0.0,
    populations: int = 1,
    fst: float = 0.05,
    maf: tuple[float, float] = (0.05, 0.5),
    rare: float = 0.0,
    spacing: int = 10_000,
    prefix: str = "rs",
) -> Panel:
    """Variants in blocks that share a frequency, which drifts as in Balding and Nichols (1995)."""
    rng = generator(seed, "simulate", "panel")
    sizes = [len(part) for part in np.array_split(np.arange(n_variants), len(chromosomes))]
    rank = np.concatenate([np.arange(size) for size in sizes])
    starts_block = rank % BLOCK == 0
    block = np.cumsum(starts_block | (ld == 0)) - 1
    n_blocks = block[-1] + 1
    frequencies = rng.uniform(*maf, (n_blocks, 1))
    if populations > 1:
        scale = (1 - fst) / fst
        frequencies = rng.beta(
            frequencies * scale, (1 - frequencies) * scale, (n_blocks, populations)
        )
    linkage = (ld ** rng.lognormal(0, 0.7, n_blocks))[block] * ~starts_block
    is_rare = rng.random(n_variants) < rare
    alleles = _ALLELES[rng.integers(len(_ALLELES), size=n_variants)]
    variants = pd.DataFrame(
        {
            "chromosome": np.repeat(chromosomes, sizes),
            # Starting at 3 Mb keeps X clear of the pseudoautosomal region.
            "base_pair_location": 3_000_000 + rank * spacing + rng.integers(0, spacing, n_variants),
            "effect_allele": alleles[:, 0],
            "other_allele": alleles[:, 1],
            "marker_id": [f"{prefix}{row + 1}" for row in range(n_variants)],
        }
    )
    rare_frequency = is_rare * np.exp(rng.uniform(np.log(5e-4), np.log(8e-3), n_variants))
    flipped = rng.random(n_variants) < 0.25
    return Panel(variants, frequencies[block], linkage, flipped, rare_frequency)
