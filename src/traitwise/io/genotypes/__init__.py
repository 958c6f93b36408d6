"""BED, PGEN, BGEN and VCF/BCF behind one interface.

`survey` reads only headers. `build_index` lists every variant once, in an index folder, and
`Genotypes` then reads any of them from where they are.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from traitwise.io.genotypes.overview import Survey, survey

if TYPE_CHECKING:
    from traitwise.io.genotypes.dataset import Genotypes
    from traitwise.io.genotypes.index import build_index

__all__ = ["Genotypes", "Survey", "build_index", "survey"]

# Planning a run needs only `survey`, and shouldn't wait for numba.
_LATE = {"Genotypes": "dataset", "build_index": "index"}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_LATE[name]}"), name)
