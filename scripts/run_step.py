"""The script of every rule. `params.step` names the function in `traitwise.steps` that it calls."""

from traitwise.job import run

run(snakemake)
