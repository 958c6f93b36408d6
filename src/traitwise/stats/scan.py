"""What a method gives the scan: a model, whose testers turn genotypes into table columns."""

from enum import IntEnum
from typing import Protocol, cast

import numpy as np

from traitwise.kernels.blocks import Block

Columns = dict[str, np.ndarray]
Tables = dict[tuple[str, str], Columns]
"""Columns by (trait, test)."""


class Note(IntEnum):
    """Why a variant has no result, or a stand-in's. A table shows the name in lower case."""

    NONE = 0
    NO_VARIATION = 1
    COLLINEAR_WITH_COVARIATES = 2
    TOO_FEW_CALLS = 3
    NOT_CONVERGED = 4
    SEPARATION = 5
    TOO_RARE = 6
    SCREENED_OUT = 7
    NOT_USED_IN_IMPUTATION = 8
    SINGULAR_COVARIANCE = 9
    UNSTABLE_SANDWICH = 10
    NOT_IN_SUMMARY_STATISTICS = 11
    INCONSISTENT_SUMMARY_STATISTICS = 12
    TESTED_BY_MLM = 13

    @property
    def text(self) -> str:
        return self.name.lower() if self else ""

    @property
    def is_failure(self) -> bool:
        return self not in (
            Note.NONE,
            Note.SCREENED_OUT,
            Note.NOT_USED_IN_IMPUTATION,
            Note.UNSTABLE_SANDWICH,
            Note.TESTED_BY_MLM,
        )


class Tester(Protocol):
    """Tests the variants of one chromosome. Several threads call it at once."""

    def test(self, block: Block, rows: np.ndarray) -> Tables:
        """`block` holds the variants in these `rows` of the genotype set, for the design's people.

        Every table has `effect_allele_frequency`, `n`, `neg_log_10_p_value` and `note`, and
        usually `beta` and `standard_error`. Names and dtypes are the same for every block.
        """


class ScanModel:
    """Built once, and pickled. One that is the same on every chromosome just defines `test`."""

    needs_probabilities = False
    analysed: dict[str, np.ndarray]
    """Per trait, a mask over the design's people: those in whom it is tested."""

    def tester(self, chromosome: str) -> Tester:
        return cast(Tester, self)

    def skipped(self, rows: np.ndarray) -> np.ndarray:
        """Per variant, the `Note` that says why it need not even be read, or else zero."""
        return np.zeros(len(rows), np.uint8)
