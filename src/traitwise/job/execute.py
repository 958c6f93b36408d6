"""Call one step in this process, with its arguments, thread limit and log."""

import gc
import importlib
import inspect
import logging
import os
import resource
import sys
import time
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from traitwise.job.failures import FAILED, explain

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_log = logging.getLogger("traitwise")


class Job(NamedTuple):
    step: str
    """A function in `traitwise.steps`, as `module.function`."""
    log: str
    values: dict[str, Any]
    """The rule's inputs, outputs, params and wildcards, and `threads`, `mem_mb` and `runtime`."""


def execute(job: Job) -> str:
    """Return the cause of failure, or "" for success."""
    start, given = time.monotonic(), job.values
    try:
        _open_log(job.log)
        _log.info("%s on %d thread(s)", job.step, given["threads"])
        module, _, function = job.step.rpartition(".")
        with importing():
            step = getattr(importlib.import_module(f"traitwise.steps.{module}"), function)
        if "pyarrow" in sys.modules:
            sys.modules["pyarrow"].set_cpu_count(given["threads"])
        step(**_arguments(step, given))
    except Exception as error:
        cause = explain(error)
        if cause is None:
            _log.error("Traceback", exc_info=error)
            cause = f"{type(error).__name__}: {error}. This is a bug; {job.log} has the traceback."
        _log.error("%s%s", FAILED, cause)
        return cause
    usage = resource.getrusage(resource.RUSAGE_SELF)
    _log.info(
        "Done: seconds=%.2f cpu_seconds=%.2f peak_mb=%d given_minutes=%s given_mb=%s",
        *(time.monotonic() - start, usage.ru_utime + usage.ru_stime, _peak_mb(usage.ru_maxrss)),
        *(given["runtime"], given["mem_mb"]),
    )
    return ""


@contextmanager
def importing() -> Iterator[None]:
    """The setting in which the numerical libraries must load."""
    # Steps spread their own work over `threads`; a pool inside each worker would multiply them.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS})
    # Imports make millions of objects that live to the end: collecting them is wasted time.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _open_log(path: str) -> None:
    logging.raiseExceptions = False  # the log may be on a full disk too
    _log.addHandler(logging.NullHandler())
    logging.basicConfig(
        filename=path,
        filemode="w",
        encoding="utf-8",
        format="%(asctime)s %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S",
    )
    logging.captureWarnings(True)
    _log.setLevel(logging.INFO)


def _arguments(step: Callable[..., None], offered: dict[str, Any]) -> dict[str, Any]:
    """The values that the step's signature names, converted to its annotations."""
    from pydantic import TypeAdapter

    hints, arguments = typing.get_type_hints(step, include_extras=True), {}
    for name in inspect.signature(step).parameters.keys() & offered.keys():
        value = offered[name]
        if value == [] and hints[name] == Path | None:
            value = None  # Snakemake's way to leave out an optional file
        elif isinstance(value, str) and hints[name] == list[Path]:
            value = [value]
        arguments[name] = TypeAdapter(hints[name]).validate_python(value)
    return arguments


def _peak_mb(fallback: int) -> int:
    """On Linux `ru_maxrss` can be the parent's, so the kernel's own figure comes first."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1024
    return fallback // (1 << 20 if sys.platform == "darwin" else 1024)
