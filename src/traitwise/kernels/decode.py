"""Loops that turn what genotype libraries return into packed calls and dosages."""

import numpy as np

from traitwise.kernels.jit import kernel

NO_ALLELE, POLYPLOID = -2, -3
"""A haploid call's second allele, and both of a polyploid call's; -1 is a missing allele."""


@kernel
def pack_counts(quads: np.ndarray, out: np.ndarray) -> None:
    """Four int8 counts per uint32 (0, 1, 2, or negative for missing) to a byte of .bed codes."""
    ones = np.uint32(0x01010101)
    for index in range(out.size):
        quad = quads[index]
        missing = (quad >> np.uint32(7)) & ones
        low = ~(quad | quad >> np.uint32(1)) & ones | missing
        high = ~(quad >> np.uint32(1) | missing) & ones
        codes = np.uint32(low | high << np.uint32(1))
        codes = np.uint32(codes | codes >> np.uint32(6))
        out[index] = np.uint8(codes | codes >> np.uint32(12))


@kernel
def negative_to_nan(values: np.ndarray) -> None:
    for index in range(values.size):
        # A plain choice compiles to masked stores, which are very slow on AMD's processors.
        values[index] += np.float32(np.nan) if values[index] < 0 else np.float32(0)


@kernel
def gather(values: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for index in range(out.size):
        out[index] = values[columns[index]]


@kernel
def expected_counts(classes: np.ndarray, out: np.ndarray) -> None:
    """Dosages from flat triples of probabilities."""
    for sample in range(out.size):
        out[sample] = classes[3 * sample + 1] + np.float32(2) * classes[3 * sample + 2]


@kernel
def certain_calls(classes: np.ndarray, out: np.ndarray) -> bool:
    """Counts from flat triples of probabilities, -1 for NaN; False if any call is uncertain."""
    for sample in range(classes.size // 3):
        one, two = classes[3 * sample + 1], classes[3 * sample + 2]
        if 0 < one < 1 or 0 < two < 1:
            return False
        out[sample] = -1 if np.isnan(one) else int(one + 2 * two)
    return True


@kernel
def count_allele(alleles: np.ndarray, allele: int, out: np.ndarray) -> int:
    """Copies of `allele` in `alleles`, [samples, 2]: 0 or 2 if haploid, -1 if either is missing.

    Returns the highest allele.
    """
    highest = 0
    for sample in range(alleles.shape[0]):
        first, second = alleles[sample, 0], alleles[sample, 1]
        second = first if second == NO_ALLELE else second
        highest = max(highest, first, second)
        out[sample] = -1 if min(first, second) < 0 else (first == allele) + (second == allele)
    return highest
