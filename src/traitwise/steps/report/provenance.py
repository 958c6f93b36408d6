"""What it takes to repeat a run: versions, the seed, the inputs and the config."""

import hashlib
import platform
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd
import yaml

from traitwise import __version__
from traitwise.config.study import StudyConfig

_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "numba", "scikit-learn", "matplotlib")
_DIGEST_BYTES = 50_000_000  # Reading a biobank's genotypes again would take hours.


def software(config: StudyConfig) -> dict[str, str]:
    libraries = []
    for name in _LIBRARIES:
        try:
            libraries.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return {
        "traitwise": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "Libraries": ", ".join(libraries),
        "Seed": str(config.seed),
        "Genome build": config.genome_build or "not stated",
    }


def input_files(paths: Iterable[Path]) -> pd.DataFrame:
    rows = []
    for path in dict.fromkeys(paths):
        if path.is_file():
            size = path.stat().st_size
            digest = hashlib.sha256(path.read_bytes()).hexdigest() if size < _DIGEST_BYTES else None
            rows.append((str(path), size, digest))
    return pd.DataFrame(rows, columns=["file", "bytes", "sha256"])


def config_text(config: StudyConfig) -> str:
    values = config.model_dump(mode="json")
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, width=100)
