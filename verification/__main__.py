"""Run every long simulation: `python -m verification [--scale 0.1]`."""

import importlib
import pkgutil
import sys

import verification

failed = []
for module in pkgutil.iter_modules(verification.__path__):
    if module.name not in ("__main__", "installation"):  # that one needs root and an index
        main = getattr(importlib.import_module(f"verification.{module.name}"), "main", None)
        if main and not main():
            failed.append(module.name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
