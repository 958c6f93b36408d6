"""What a method gives the scan: one object that turns genotype blocks into table columns."""

from enum import IntEnum
from typing import Protocol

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

    @property
    def text(self) -> str:
        return self.name.lower() if self else ""


class ScanModel(Protocol):
    """Picklable and thread-safe. Two members are optional.

    `rows` lists the only variants that it can test. `test_rows(block, rows)` stands in for `test`
    if it must know which variants a block holds.
    """

    @property
    def needs_probabilities(self) -> bool: ...

    @property
    def analysed(self) -> dict[str, np.ndarray]:
        """Per trait, a mask over the retained samples: those in whom LD is measured."""

    def test(self, block: Block) -> Tables:
        """Test a block whose samples are the cohort's retained samples.

        Every table has `effect_allele_frequency`, `n`, `neg_log_10_p_value` and `note`, and
        usually `beta` and `standard_error`. Names and dtypes are the same for every block.
        """
