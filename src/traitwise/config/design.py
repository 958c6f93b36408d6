"""Where one analysis's traits and covariates come from, resolved from the whole config."""

from pathlib import Path

from traitwise.config.base import Covariates, SampleTable, Section


class DesignSources(Section):
    samples: Path
    """The sample QC table."""
    phenotypes: SampleTable | None = None
    imputed: dict[str, Path] = {}  # noqa: RUF012
    """Traits that `ls_impute` analyses make, by name."""
    covariates: Covariates | None = None
    pc_scores: Path | None = None
    pcs: int | None = None
