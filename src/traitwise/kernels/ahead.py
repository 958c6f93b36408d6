"""Compile a study's costliest kernels on a spare core, while its first jobs run one by one."""

import atexit
import gc
import subprocess
import sys
from collections.abc import Container, Iterator
from importlib import import_module
from typing import Any

_TERMS = "Terms(f8[::1], f8[:, :, ::1], f8[:, ::1], f8, f8)"
_PANEL = "Panel(*[u8[:, :, :, ::1]] * 2, f4[:, ::1], f4[::1])"
COSTLY = {
    "demo": {  # for its first jobs, while it is simulated
        "level_records.encode": "u2[:, ::1], i8, u4[::1]",
        "sample_counts._count_bits": "u1[:, ::1], i4[:, ::1]",
        "king.screen_strip": f"{_PANEL}, i8, {_PANEL}, b1, i8[::1], i8, f8",
        "ld_prune.prune_window": "u8[:, :, :, ::1], i8[:, ::1], i8, i8[::1], f8[::1], b1[::1], "
        "i8, i8, f8",
        "level_records.decode": "u4[::1], *[i8[::1]] * 3, u2[:, ::1]",
        "hardy_weinberg.hardy_weinberg": "i8[:, ::1],",
    },
    "binary": {
        "saddlepoint.dense_tails": f"f8[::1], f4[:, ::1], f8[::1], {_TERMS}, f8[:, :, ::1]",
        "firth.fit_variant": "f8[::1], i8[::1], Start(*[f8[:, ::1]] * 3, i8, *[f8[::1]] * 5)",
    },
    "spray": {
        "spray_fit.fit_variants": "*[f8[:, :, :, ::1]] * 3, *[f8[:, ::1]] * 2, b1, i8, "
        "f8[:, ::1], u1[::1]"
    },
    "mixed_model": {
        "mixture._sweep": "*[f4[:, ::1]] * 8, i8",
        "exchange.cross_products": "u8[:, ::1], f4[:, :, ::1], u1[:, :, ::1], i8, f8[:, :, ::1]",
        "exchange.add_combinations": "u8[:, ::1], f4[:, :, ::1], i8, f4[:, :, ::1]",
    },
    "multitrait": {"ordinal_fit.fit_variants": "f8[:, :, ::1], f8[:, ::1], i8, b1, b1"},
}
"""By method, the argument types that its steps use. A wrong entry costs only time."""
_running: list[subprocess.Popen[bytes]] = []


def start(methods: Container[str] = COSTLY) -> None:
    """Begin in another process, which ends with this one. Only the first call does anything."""
    if (chosen := [name for name in COSTLY if name in methods]) and not _running:
        command, quiet = [sys.executable, "-P", "-m", __name__, *chosen], subprocess.DEVNULL
        _running.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
        atexit.register(_running[0].kill)


def signatures(method: str) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each of a method's kernels, with the types of its arguments."""
    from numba import types

    for name, text in COSTLY[method].items():
        module = import_module(f"traitwise.kernels.{name.partition('.')[0]}")
        records = {
            key: lambda *fields, kind=kind: types.NamedTuple(fields, kind)
            for key, kind in vars(module).items()
            if hasattr(kind, "_fields")
        }
        yield getattr(module, name.partition(".")[2]), eval(f"({text})", vars(types) | records)


if __name__ == "__main__":
    gc.disable()  # the process is short, and compiling makes millions of objects
    for method in sys.argv[1:]:
        for kernel, arguments in signatures(method):
            kernel.compile(arguments)
