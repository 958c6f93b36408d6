"""The largest set of people of whom no two are related: a maximum independent set."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

EXACT_FAMILY_SIZE = 30
Graph = dict[int, set[int]]


def unrelated_set(
    n_samples: int,
    first: NDArray[np.integer],
    second: NDArray[np.integer],
    preferences: Sequence[NDArray[np.integer]] = (),
) -> NDArray[np.bool_]:
    """Whom to keep, given the related pairs.

    As many as possible are kept. Among sets of that size, the one with the highest total of the
    first preference (non-negative integers per sample) wins, then of the second, and so on.
    Families of up to EXACT_FAMILY_SIZE are solved exactly, and larger ones greedily.
    """
    graph: Graph = defaultdict(set)
    for one, other in zip(first.tolist(), second.tolist(), strict=True):
        if one != other:
            graph[one].add(other)
            graph[other].add(one)
    weights = _weights(sorted(graph), preferences)
    kept = np.ones(n_samples, bool)
    kept[list(graph)] = False
    for family in _families(graph):
        solve = _exact if len(family) <= EXACT_FAMILY_SIZE else _greedy
        kept[solve(family, graph, weights)] = True
    return kept


def _weights(people: list[int], preferences: Sequence[NDArray[np.integer]]) -> dict[int, int]:
    """One integer per person, whose sums compare as the criteria do, one after the other."""
    weights = dict.fromkeys(people, 1)
    earlier_first = list(range(len(people), 0, -1))
    for values in [*(p[people].astype(np.int64).tolist() for p in preferences), earlier_first]:
        radix = sum(values) + 1
        for person, value in zip(people, values, strict=True):
            weights[person] = weights[person] * radix + value
    return weights


def _families(graph: Graph) -> Iterator[list[int]]:
    """Connected components, each in breadth-first order, which keeps `_exact`'s states few."""
    seen: set[int] = set()
    for founder in sorted(graph):
        if founder not in seen:
            family = [founder]
            seen.add(founder)
            for person in family:
                new = sorted(graph[person] - seen)
                seen.update(new)
                family += new
            yield family


def _exact(family: list[int], graph: Graph, weights: dict[int, int]) -> list[int]:
    place = {person: i for i, person in enumerate(family)}
    relatives = [sum(1 << place[other] for other in graph[person]) for person in family]

    @cache
    def best(undecided: int) -> tuple[int, int]:
        """The highest weight within a bit set of people, and the bit set that has it."""
        if not undecided:
            return 0, 0
        bit = undecided & -undecided
        i, rest = bit.bit_length() - 1, undecided ^ bit
        weight, chosen = best(rest & ~relatives[i])
        return max((weight + weights[family[i]], chosen | bit), best(rest))

    chosen = best((1 << len(family)) - 1)[1]
    return [person for i, person in enumerate(family) if chosen >> i & 1]


def _greedy(family: list[int], graph: Graph, weights: dict[int, int]) -> list[int]:
    """Keep whoever has the fewest relatives left, drop those, and repeat. Optimal on trees."""
    left = {person: set(graph[person]) for person in family}
    queue = [(len(left[person]), -weights[person], person) for person in family]
    heapq.heapify(queue)
    chosen = []
    while queue:
        person = heapq.heappop(queue)[2]
        if person not in left:
            continue
        chosen.append(person)
        dropped = left.pop(person)
        for other in set().union(*[left.pop(relative) for relative in dropped]) & left.keys():
            left[other] -= dropped
            heapq.heappush(queue, (len(left[other]), -weights[other], other))
    return _swap_for_preferred(set(chosen), family, graph, weights)


def _swap_for_preferred(
    chosen: set[int], family: list[int], graph: Graph, weights: dict[int, int]
) -> list[int]:
    """Take back anyone who outweighs those of their relatives who were kept."""
    improved = True
    while improved:
        improved = False
        for person in sorted(set(family) - chosen, key=lambda person: -weights[person]):
            rivals = graph[person] & chosen
            if weights[person] > sum(weights[rival] for rival in rivals):
                chosen -= rivals
                chosen.add(person)
                improved = True
    return sorted(chosen)
