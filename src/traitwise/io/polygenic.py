"""Mixed-model fits on disk. A scan reads one chromosome's residuals at a time."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from traitwise.io.output import atomic, require_version
from traitwise.stats.mixed.calibration import Pairs
from traitwise.stats.mixed.outcomes import Polygenic
from traitwise.stats.mixed.result import PolygenicFit

_VERSION = 2
_BY_ROW = ("residuals", "axes")
_SMALL = [field.name for field in fields(PolygenicFit) if field.name not in _BY_ROW]


@dataclass(frozen=True)
class _StoredRows:
    path: Path
    name: str

    def __getitem__(self, row: int) -> np.ndarray:
        with np.load(self.path) as arrays:
            return np.asarray(arrays[f"{self.name}.{row}"])


def write_polygenic(polygenic: Polygenic, path: Path) -> None:
    arrays: dict[str, Any] = {"version": _VERSION, "keys": json.dumps(list(polygenic.fits))}
    arrays |= polygenic.pairs._asdict() if polygenic.pairs else {}
    for number, fit in enumerate(polygenic.fits.values()):
        arrays |= {f"{number}.{name}": getattr(fit, name) for name in _SMALL}
        for name in _BY_ROW:
            arrays |= {f"{number}.{name}.{row}": r for row, r in enumerate(getattr(fit, name))}
    with atomic(path) as partial, partial.open("wb") as handle:
        np.savez(handle, **arrays)


def read_polygenic(paths: list[Path]) -> Polygenic | None:
    """The fits of all these files; None if there is no file, and so no mixed model."""
    fits, pairs = {}, None
    for path in paths:
        with np.load(path) as arrays:
            require_version(path, arrays["version"].item(), _VERSION)
            pairs = Pairs(*(arrays[n] for n in Pairs._fields)) if "kinship" in arrays else None
            for number, (trait, outcome) in enumerate(json.loads(arrays["keys"].item())):
                small = {name: arrays[f"{number}.{name}"] for name in _SMALL}
                values = {name: a if a.ndim else a.item() for name, a in small.items()}
                values |= {name: _StoredRows(path, f"{number}.{name}") for name in _BY_ROW}
                fits[trait, outcome] = PolygenicFit(**values)
    return Polygenic(fits, pairs) if paths else None
