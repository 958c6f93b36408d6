"""Progress lines in a job's log."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
_INTERVAL_SECONDS = 15


def progress(items: Iterable[Item], total: int, what: str) -> Iterator[Item]:
    """Pass `items` on, and log now and then how far they are."""
    start = last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if now - last >= _INTERVAL_SECONDS or done == total:
            left = (now - start) * (total - done) / done
            logging.getLogger(__name__).info("%s: %d of %d, %.0f s left", what, done, total, left)
            last = now
