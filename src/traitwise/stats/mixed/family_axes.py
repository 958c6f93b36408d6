"""The leading axes of kinship, from which `Absorption` is made.

An axis fits the variants that it came from far better than any others. So each half of the genome
is served by the axes of the other half, and their eigenvalues are measured on the half they serve.
"""

from typing import NamedTuple

import numpy as np

from traitwise.stats.mixed.design import Design

_AXES, _PEOPLE_PER_AXIS, _PASSES = 96, 8, 4
_LEAST_ABSORBED = 0.03


class FamilyAxes(NamedTuple):
    """Those of one subset of the people. The first dimension is the half that they serve."""

    vectors: np.ndarray
    """[2, axes, people], orthonormal."""
    eigenvalues: np.ndarray
    """[2, axes], of ZZ' for the whole genome's standardised variants."""
    shares: np.ndarray
    """[2, axes]: the mean share of a variant's g'Pg."""
    halves: np.ndarray
    """Each chromosome's."""

    @classmethod
    def of(cls, design: Design, subset: int, rng: np.random.Generator) -> "FamilyAxes":
        stream, own, trace = design.stream, design.subsets[subset], design.trace(subset)
        sizes = np.bincount(stream.chromosomes, trace)
        halves = (np.cumsum(sizes) - sizes / 2 > sizes.sum() / 2).astype(int)
        count = min(_AXES, own.degrees_of_freedom // _PEOPLE_PER_AXIS)
        served, subsets = np.repeat([0, 1], count), np.full(2 * count, subset)
        inverse = np.divide(1, own.squares, out=np.zeros(len(trace)), where=trace > 0)
        squares, shares = np.zeros((2, 2 * count))

        def respond(index: int, sums: np.ndarray) -> np.ndarray:
            rows = stream.blocks[index]
            here = served == halves[stream.chromosomes[rows.start]]
            precisions = design.precisions[rows] * (trace[rows] > 0)
            squares[:] += here * (precisions @ sums**2)
            shares[:] += here * (inverse[rows] @ sums**2)
            return np.asarray(sums * precisions[:, None] * ~here)

        def image(vectors: np.ndarray) -> np.ndarray:
            squares[:] = shares[:] = 0
            flat = vectors.reshape(2 * count, -1)
            return design.exchange(flat, subsets, respond, in_place=False).reshape(vectors.shape)

        start = rng.standard_normal((2 * count, stream.n_samples), np.float32)
        found = design.project(start, subsets).reshape(2, count, -1)
        for _ in range(_PASSES):
            basis = np.linalg.qr(found.mT)[0].mT
            found = image(basis)
        vectors = np.linalg.svd(found, full_matrices=False)[2]
        image(vectors)
        traces, variants = (
            np.maximum(np.bincount(halves[stream.chromosomes], each, 2), 1e-30)[:, None]
            for each in (trace, trace > 0)
        )
        eigenvalues = squares.reshape(2, -1) * trace.sum() / traces
        return cls(vectors, eigenvalues, shares.reshape(2, -1) / variants, halves)

    def absorbing(self, variance: float, response: float) -> tuple[np.ndarray, np.ndarray] | None:
        """For each half, the `axes` (transposed) and `left` of a fit with a normal prior.

        `variance` is the prior's over the noise's, and `response` is γ. None if little is absorbed.
        """
        passed, rest = 1 / (1 + variance * self.eigenvalues), 1 - self.shares.sum(axis=1)
        elsewhere = (response - np.sum(passed * self.shares, axis=1)) / np.maximum(rest, 1e-3)
        depths = np.clip(1 - passed / np.clip(elsewhere, response, 1)[:, None], 0, 1)
        absorbed = np.sum(depths * self.shares, axis=1)
        if not absorbed.mean() > _LEAST_ABSORBED:
            return None
        return self.vectors * np.sqrt(depths, dtype=np.float32)[..., None], 1 - absorbed
