"""How job i of N finds its variants. The plan fixes only N."""

import numpy as np


def share(
    chromosomes: np.ndarray, part: int, parts: int, *, whole_chromosomes: bool = False
) -> slice:
    """A range of items that are sorted by chromosome; it may be empty.

    With at least as many parts as chromosomes, no part spans two. With fewer, each part is a run of
    whole chromosomes.
    """
    labels = np.asarray(chromosomes)
    edges = np.r_[0, np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]
    sizes = np.diff(edges)
    if parts < len(sizes):
        even = np.linspace(0, len(labels), parts + 1)
        cuts = edges[np.abs(edges[:, None] - even).argmin(axis=0)]
    elif whole_chromosomes:
        cuts = np.r_[edges, np.full(parts - len(sizes), len(labels))]
    else:
        pieces = np.ones(len(sizes), int)
        for _ in range(parts - len(sizes)):
            pieces[np.argmax(sizes / pieces)] += 1
        starts = [edges[i] + sizes[i] * np.arange(count) // count for i, count in enumerate(pieces)]
        cuts = np.r_[np.concatenate(starts), len(labels)]
    return slice(int(cuts[part]), int(cuts[part + 1]))
