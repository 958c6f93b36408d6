"""Which column of a summary-statistics file holds which field."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from traitwise.config.sumstats import Sumstats
from traitwise.errors import InputError
from traitwise.io.sumstats import formats
from traitwise.io.tables import MISSING, Table, examples, numeric

# Naming one field of a group in the config retires the others.
_ALTERNATIVES = (
    ("beta", "odds_ratio"),
    formats.P_FIELDS,
    ("effect_allele_frequency", "minor_frequency", "minor_allele"),
)
_FREQUENCIES = {"effect_allele_frequency", "minor_frequency"}
_ORIENTED = ("effect_allele", "other_allele", "beta", "odds_ratio", "effect_allele_frequency", "z")


@dataclass(frozen=True)
class ColumnMapping:
    source: Sumstats
    format: str
    columns: dict[str, str]
    """Field to column; in a GWAS-VCF, to a key of FORMAT."""
    table: Table
    vcf_trait: str | None = None

    @property
    def odds_ratios(self) -> bool:
        return "odds_ratio" in self.columns

    def own_case_fraction(self) -> float | None:
        """The share of cases, if this is the table of a `binary` analysis."""
        groups = ["n_cases", "n_controls"]
        if not {*groups, "firth"} <= set(self.table.names):
            return None
        first = next(self.table.chunks(groups))
        cases, controls = (np.nanmax(numeric(first, n, None, self.source.path)) for n in groups)
        return float(cases / (cases + controls)) if cases else None

    @property
    def p_fields(self) -> list[str]:
        """The preferred one first."""
        return [name for name in formats.P_FIELDS if name in self.columns]

    @property
    def second_effect(self) -> str | None:
        return next((f for f in ("second_beta", "second_odds_ratio") if f in self.columns), None)

    def has(self, field: str) -> bool:
        """Whether the file gives the field, or what it takes to work it out."""
        given = set(self.columns)
        effect = bool(given & {"beta", "odds_ratio", "dosage_1_weight"})
        p_value = bool(given & set(formats.P_FIELDS))
        derived = {
            "beta": effect,
            "standard_error": effect and (p_value or "z" in given),
            "z": effect and (p_value or "standard_error" in given),
            "neg_log_10_p_value": p_value or "z" in given or (effect and "standard_error" in given),
            "effect_allele": "variant" in given,
            "effect_allele_frequency": bool(given & _FREQUENCIES),
            "n": {"n_cases", "n_controls"} <= given,
        }
        return field in given or derived.get(field, False)

    def describe(self) -> str:
        pairs = ", ".join(f"{field} = {column}" for field, column in self.columns.items())
        return f"{self.format}: {pairs}"

    def chunks(self, others: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """The mapped columns and `others` as text, under the file's names."""
        stored = [name for name in self.columns.values() if name in self.table.names]
        if self.vcf_trait is None:
            yield from self.table.chunks([*stored, *others])
            return
        keys = [name for name in self.columns.values() if name not in stored]
        for chunk in self.table.chunks([*stored, "FORMAT", self.vcf_trait]):
            yield _with_format_keys(chunk, self.vcf_trait, keys)


def as_source(source: Sumstats | Path | str) -> Sumstats:
    return source if isinstance(source, Sumstats) else Sumstats(path=Path(source))


def inspect_sumstats(source: Sumstats | Path | str) -> ColumnMapping:
    """Recognise the format from the header and first rows, and apply the config's overrides."""
    source = as_source(source)
    overrides = source.columns.model_dump(exclude_none=True)
    table = Table(source.path, expect=[*formats.HEADER_NAMES, *overrides.values()])
    groups = [name[5:] for name in table.names if name.lower().startswith("beta_")]
    known = next(f for f in formats.FORMATS if _is_signed(table, f, groups[0] if groups else ""))
    group = _choose_group(source, known, table, groups)
    found = {field: _find(table, names, group) for field, names in known.columns.items()}
    columns = {field: name for field, name in found.items() if name}
    vcf_trait = group if known.name == formats.GWAS_VCF else None
    if vcf_trait is not None:
        columns |= _format_keys(table)
    for field, name in overrides.items():
        for rival in next((rivals for rivals in _ALTERNATIVES if field in rivals), ()):
            if rival not in overrides:
                columns.pop(rival, None)
        if vcf_trait is None:
            columns[field] = table.names[table.position(table.find([name]) or name)]
        else:
            columns[field] = name
    _follow_effect_allele(columns, found, overrides)
    if known.name == formats.PGS_CATALOG and {"beta", "odds_ratio"} <= columns.keys():
        columns["spare_odds_ratio"] = columns.pop("odds_ratio")  # for rows without a weight
    _choose_effect(table, columns)
    mapping = ColumnMapping(source, known.name, columns, table, vcf_trait)
    if problems := list(_gaps(mapping)):
        listing = f"The columns are {examples(table.names, 20)}."
        raise InputError(f"{source.path}: {' '.join(problems)} {listing}")
    return mapping


def _find(table: Table, names: str, group: str) -> str | None:
    return table.find(names.replace("{group}", group).split("|")) if names else None


def _is_signed(table: Table, known: formats.Format, group: str) -> bool:
    # A column that calls itself the effect allele outranks a program's convention.
    stated = formats.PLAIN_NAMES["effect_allele"]
    if _find(table, stated, group) and "effect_allele" not in known.columns["effect_allele"]:
        return False
    return all(_find(table, names, group) for names in known.signature.split())


def _choose_group(source: Sumstats, known: formats.Format, table: Table, groups: list[str]) -> str:
    if known.name == formats.GWAS_VCF:
        groups = table.names[table.position("FORMAT") + 1 :]
    elif known.name != formats.PAN_UKB:
        if source.group is not None:
            raise InputError(f"{source.path}: this file has no groups of columns. Remove `group`.")
        return ""
    if source.group in groups or (source.group is None and len(groups) == 1):
        return source.group or groups[0]
    raise InputError(
        f"{source.path}: holds results for {examples(groups, 12) or 'nothing'}. "
        "Choose one (sumstats.group)."
    )


def _format_keys(table: Table) -> dict[str, str]:
    first = next(table.chunks(["FORMAT"]), pd.DataFrame({"FORMAT": []}))
    present = {key for keys in first["FORMAT"].unique() for key in keys.split(":")}
    return {field: key for field, key in formats.VCF_KEYS.items() if key in present}


def _with_format_keys(chunk: pd.DataFrame, trait: str, keys: list[str]) -> pd.DataFrame:
    """Spread the trait's values into columns. FORMAT may differ from record to record."""
    values = chunk[trait]
    spread = {key: pd.Series("", chunk.index, dtype=str) for key in keys}
    for layout, rows in chunk.groupby("FORMAT").indices.items():
        names = str(layout).split(":")
        # Trailing values may be left off.
        cells = pc.split_pattern(pa.array(values.iloc[rows] + ":" * len(names)), ":")
        for key in set(keys) & set(names):
            spread[key].iloc[rows] = pc.list_element(cells, names.index(key)).to_pandas().array
    return chunk.assign(**spread)


def _follow_effect_allele(
    columns: dict[str, str], recognised: dict[str, str | None], overrides: dict[str, str]
) -> None:
    """When the config makes the other allele the effect allele, the two change places."""
    usual = recognised["effect_allele"]
    if usual and columns["effect_allele"] == recognised["other_allele"]:
        if "other_allele" not in overrides:
            columns["other_allele"] = usual
        if "effect_allele_frequency" not in overrides:
            columns.pop("effect_allele_frequency", None)


def _choose_effect(table: Table, columns: dict[str, str]) -> None:
    """The GWAS Catalog writes both columns and leaves one empty. Two filled ones are compared."""
    if "beta" in columns and "odds_ratio" in columns:
        both = [columns["beta"], columns["odds_ratio"]]
        first = next(table.chunks(both), pd.DataFrame(columns=both))
        betas, ratios = ((~first[name].isin(MISSING)).sum() for name in both)
        unused = "beta" if ratios > betas else "odds_ratio"
        column = columns.pop(unused)
        if min(betas, ratios):
            columns[f"second_{unused}"] = column


def _gaps(mapping: ColumnMapping) -> Iterator[str]:
    columns = mapping.columns
    if not mapping.has("effect_allele"):
        yield (
            "it isn't clear which allele the effects are of, and that is never guessed. Look it "
            "up in the study's notes (sumstats.columns.effect_allele and other_allele)."
        )
    if not mapping.has("beta"):
        scheme = " (METAL's sample-size scheme gives only Z-scores)" * (mapping.format == "METAL")
        yield f"there are no effect sizes{scheme}. Name them (sumstats.columns.beta or odds_ratio)."
    located = {"chromosome", "base_pair_location"} <= set(columns) or "variant" in columns
    if "rsid" not in columns and (not located or mapping.source.match_by == "rsid"):
        yield (
            "the variants have no IDs. Name them or their positions (sumstats.columns.rsid, or "
            "chromosome and base_pair_location)."
        )
    if columns.get("effect_allele", "") == columns.get("other_allele"):
        yield "one column is given for both alleles (sumstats.columns.other_allele)."
    if len({columns[f].lower().startswith("hm_") for f in _ORIENTED if f in columns}) > 1:
        yield (
            "hm_ columns may be of the other allele, so they go only with each other. Name all "
            "of the alleles, the effect and the frequency from one set (sumstats.columns)."
        )
