"""Products with hard calls in single precision, which is twice as fast, but without its errors.

A column that needs all its digits is split in two. The first part is whole multiples of a power of
two, so coarse that its sums are exact. The second is some 2,000 times smaller than the column, and
so are its rounding errors.
"""

import numpy as np

from traitwise.kernels.blocks import HardCalls
from traitwise.kernels.lookup import ENTRY_BYTES, RUN_SAMPLES
from traitwise.kernels.products import Products, products

ROUGH_ERROR = 1e-6
"""Of a rough column's product, over the column's length and the genotypes' root mean square."""
_DIGITS = 23  # one to spare, since rounding can enlarge a run's sum
_CHANCE = 5.0


class SplitPanel:
    """`panel` is [samples, columns], and `fine` lists the columns that are split."""

    def __init__(self, panel: np.ndarray, fine: np.ndarray) -> None:
        own, self._fine = panel[:, fine], fine
        largest = 2 * np.add.reduceat(np.abs(own), range(0, len(own), RUN_SAMPLES)).max(axis=0)
        # In units of the step, no column is too large or too small for single precision.
        self._step = np.ldexp(1.0, np.frexp(largest)[1] - _DIGITS)
        own /= self._step
        self._values = np.empty((len(panel), panel.shape[1] + fine.size), np.float32)
        with np.errstate(over="ignore"):
            self._values[:, : panel.shape[1]] = panel
        self._values[:, fine] = whole = np.rint(own)
        self._values[:, panel.shape[1] :] = own - whole

    @classmethod
    def if_faster(cls, panel: np.ndarray, rough: int) -> "SplitPanel | None":
        """The first `rough` columns, of length one, need only be good to `ROUGH_ERROR`."""
        columns = panel.shape[1]
        fine = np.r_[np.flatnonzero(_drifts(panel[:, :rough])), rough:columns]
        ours, usual = (-(-size // ENTRY_BYTES) for size in (4 * (columns + fine.size), 8 * columns))
        return cls(panel, fine) if ours <= 0.8 * usual else None

    def products(self, block: HardCalls) -> Products:
        def joined(sums: np.ndarray) -> np.ndarray:
            values, rest = np.split(sums, [sums.shape[-1] - self._fine.size], axis=-1)
            values[..., self._fine] = (values[..., self._fine] + rest) * self._step
            return values

        found = products(block, self._values)
        parts = map(joined, (found.cross, found.missing_cross, found.column_sums))
        return Products(found.called, found.total, found.squares, *parts)


def _drifts(columns: np.ndarray) -> np.ndarray:
    """Whose running sums, and so their errors, grow beyond chance: an intercept, or a batch."""
    runs = np.split(columns, range(RUN_SAMPLES, len(columns), RUN_SAMPLES))
    furthest = np.max([np.abs(run.cumsum(axis=0)).max(axis=0) for run in runs], axis=0)
    return np.asarray(furthest > _CHANCE * np.sqrt(RUN_SAMPLES / len(columns)))
