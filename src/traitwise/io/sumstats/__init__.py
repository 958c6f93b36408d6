"""Summary statistics: recognise the format, read it, and align it with a cohort's alleles."""

from traitwise.io.sumstats.alleles import Matches, match_alleles
from traitwise.io.sumstats.harmoniser import Harmonised, harmonise
from traitwise.io.sumstats.mapping import ColumnMapping, inspect_sumstats
from traitwise.io.sumstats.reader import SummaryStatistics, read_sumstats

__all__ = [
    "ColumnMapping",
    "Harmonised",
    "Matches",
    "SummaryStatistics",
    "harmonise",
    "inspect_sumstats",
    "match_alleles",
    "read_sumstats",
]
