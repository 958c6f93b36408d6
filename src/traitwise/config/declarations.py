"""What a method declares about itself, so that no generic code has to know it by name."""

from typing import NamedTuple

TRAIT_UNITS, RANK_NORMAL = "the trait's units", "standard deviations of the rank-normalised trait"
LOG_ODDS = "log odds ratio"
"""A table on this scale has `n_cases` and `n_controls`, and is shown with odds ratios."""


class TableKey(NamedTuple):
    """One variant table of an analysis."""

    trait: str
    test: str


class DeclaredTest(NamedTuple):
    """One test of one trait, which makes one variant table."""

    name: str
    label: str
    """As the papers print it."""
    scale: str = TRAIT_UNITS
    """The units of `beta`. Effects are compared only on the same scale."""
    main: bool = False
    """Whether the report leads with it. If no test of a trait is main, the first is."""
    base: TableKey | None = None
    """The table that it should improve on."""
    df: int = 1
    """With more than one degree of freedom, no single effect is shown beside its p-value."""
    ldsc: bool = False
    """Whether LD score regression applies: an additive test of a trait measured in each person."""
    imputed: bool = False
    """Whether the trait is made from genotypes, so that inflation says nothing of confounding."""
    prevalence: float | None = None
    """A disease's share of the population, which gives its heritability a scale."""


class Preparation(NamedTuple):
    """The step that builds a scan's model.

    It takes `settings`, `sources` and `missing`, and writes `model` and `findings`.
    """

    step: str
    tables: tuple[tuple[str, str], ...] = ()
    """More outputs: the step's argument, and a file name in the analysis's results folder."""
    reads_variants: bool = False
    """Whether it also takes `variants`, the table of variant QC."""
    draws: bool = False
    """Whether it needs the `seed` of its `sources`."""
    seconds: float = 0
    mb: float = 0
    """What it needs beyond the design's own time and memory."""
    threads: int = 1
    """How many it can use, if it takes `threads`."""
