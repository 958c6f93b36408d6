"""Pieces of the sentences that users read."""

from collections.abc import Iterable


def and_joined(words: Iterable[str]) -> str:
    """One or more words as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
