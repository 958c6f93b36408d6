"""The script of every rule. `params.step` names the function in `traitwise.steps` that it calls."""

import os
import sys

# A rule's conda environment holds only the dependencies; the package then comes from the checkout.
sys.path.append(os.path.join(snakemake.scriptdir, "../src"))

from traitwise.job import run

run(snakemake)
