"""How kernels are compiled, cached and run on threads."""

import hashlib
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding

from traitwise import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def cpu() -> tuple[str, str]:
    """The name and features of the processor that kernels are compiled for."""
    if numba.config.CPU_NAME:
        return numba.config.CPU_NAME, numba.config.CPU_FEATURES or ""
    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()


@cache
def _cache_folder() -> str | None:
    """A writable folder per version and CPU type: installs may be read-only, and nodes differ."""
    key = f"{__version__}-{hashlib.sha256(repr(cpu()).encode()).hexdigest()[:12]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (numba.config.CACHE_DIR, user_cache, f"{tempfile.gettempdir()}/{os.getuid()}"):
        folder = Path(root, "traitwise", key)
        try:
            if root:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Cached code is executed, so someone else's folder won't do.
                if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                    return str(folder)
        except OSError:
            continue
    return None


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba: cached, without the GIL, and with numpy's division by zero.

    Use as `@kernel`, or with numba's options, as `@kernel(fastmath={"reassoc", "contract"})`.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    folder, previous = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        compiler = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)
        return compiler(function)
    finally:
        numba.config.CACHE_DIR = previous


def parallel_iter(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Results in order, from `threads` workers that run only a little ahead of the consumer."""
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    return list(parallel_iter(function, items, threads))
