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
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from traitwise.io.fingerprints import Fingerprints
from traitwise.job.failures import FAILED, explain

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_log = logging.getLogger("traitwise")


class Job(NamedTuple):
    step: str
    """A function in `traitwise.steps`, as `module.function`."""
    log: str
    named: dict[str, Any]
    """The rule's named inputs, outputs and params. The step must take every one.

    A param `each` is a list of further arguments, and the step is called once for each item.
    """
    offered: dict[str, Any]
    """The wildcards, `threads`, `mem_mb` and `runtime`. The step takes those that it wants."""
    watched: tuple[str, dict[str, str]]
    """The folder of fingerprints, and the identity of each of the job's users' files."""

    def function(self) -> Callable[..., None]:
        module, _, name = self.step.rpartition(".")
        step: Callable[..., None] = getattr(
            importlib.import_module(f"traitwise.steps.{module}"), name
        )
        return step

    def calls(self) -> Iterator[dict[str, Any]]:
        """Arguments, converted to the annotations. An unknown or missing name is a TypeError."""
        from pydantic import TypeAdapter

        step = self.function()
        signature, hints = inspect.signature(step), typing.get_type_hints(step, include_extras=True)
        adapter = cache(lambda name: TypeAdapter(hints[name]))

        def converted(name: str, value: Any) -> Any:
            if isinstance(value, list) and len(value) < 2 and hints[name] == Path | None:
                value = value[0] if value else None  # Snakemake's way to give an optional file
            elif isinstance(value, str) and hints[name] == list[Path]:
                value = [value]
            return adapter(name).validate_python(value)

        shared = {k: v for k, v in self.offered.items() if k in signature.parameters} | self.named
        for own in shared.pop("each", [{}]):
            signature.bind(**shared, **own)
            yield {name: converted(name, value) for name, value in (shared | own).items()}


def execute(job: Job) -> str:
    """Return the cause of failure, or "" for success."""
    start, given = time.monotonic(), job.offered
    try:
        _open_log(job.log)
        _log.info("%s on %d thread(s)", job.step, given["threads"])
        with importing():
            step = job.function()
        if "pyarrow" in sys.modules:
            sys.modules["pyarrow"].set_cpu_count(given["threads"])
        with Fingerprints(Path(job.watched[0])).confirming(job.watched[1]):
            for arguments in job.calls():
                step(**arguments)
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
        gc.set_threshold(20_000)  # compiling and drawing make many objects too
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


def _peak_mb(fallback: int) -> int:
    """On Linux `ru_maxrss` can be the parent's, so the kernel's own figure comes first."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1024
    return fallback // (1 << 20 if sys.platform == "darwin" else 1024)
