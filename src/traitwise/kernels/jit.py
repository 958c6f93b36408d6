"""How kernels are compiled and run on threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import numba
from llvmlite import binding

from traitwise.kernels.cache import KernelCache, folder

Item = TypeVar("Item")
Result = TypeVar("Result")
FAR_AHEAD = 8


@cache
def cpu() -> tuple[str, str]:
    """The name and features of the processor that kernels are compiled for."""
    if numba.config.CPU_NAME:
        return numba.config.CPU_NAME, numba.config.CPU_FEATURES or ""
    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba: cached, without the GIL, and with numpy's division by zero.

    Use as `@kernel`, or with numba's options, as `@kernel(fastmath={"reassoc", "contract"})`.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    compiled.get_call_template = partial(_without_literals, compiled.get_call_template)
    if folder():
        compiled._cache = KernelCache(function)
    return compiled


def _without_literals(template: Callable[..., Any], args: Any, keywords: Any) -> Any:
    """Numba would compile a kernel again for each constant that another kernel passes to it."""
    return template(tuple(map(numba.types.unliteral, args)), keywords)


def parallel_iter(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 1
) -> Iterator[Result]:
    """Results in order, from `threads` workers that each run `ahead` items before the consumer.

    Where items and results are small, `FAR_AHEAD` keeps a slow one from holding up the workers.
    """
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > ahead * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    return list(parallel_iter(function, items, threads))
