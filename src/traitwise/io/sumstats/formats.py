"""The known layouts of summary statistics.

A format is recognised when the header has all the names of its signature, in any case. "a|b"
means either name, the first being preferred. Beside the fields that the config can override:

    reference, alternate   REF and ALT, where the effect allele may be either
    reference_side         "EA" or "OA": which allele is the reference
    variant                chr:pos:ref:alt, with alt the effect allele
    minor_allele, minor_frequency, n_cases, n_controls
    test                   only rows that say ADD are used
    low_confidence         the study's own flag of an unreliable row
    second_beta, second_odds_ratio   where a file has both, the one that is only compared
    spare_odds_ratio, inferred_other_allele and SCORING_COLUMNS, which scoring.py reads
"""

from dataclasses import dataclass

GWAS_SSF = "GWAS-SSF"
GWAS_SSF_HARMONISED = "GWAS Catalog harmonised (hm_ columns)"
GWAS_VCF = "GWAS-VCF"
PAN_UKB = "Pan-UKB"
PGS_CATALOG = "PGS Catalog scoring file"

SCORING_COLUMNS = (
    *("is_dominant", "is_recessive", "dosage_0_weight", "dosage_1_weight", "dosage_2_weight"),
    *("is_haplotype", "is_diplotype", "is_interaction", "inclusion_criteria"),
)


@dataclass(frozen=True)
class Format:
    name: str
    signature: str
    columns: dict[str, str]


# Names that mean one thing wherever they appear. A1, Allele1 and ALT don't, and are left out.
PLAIN_NAMES = {
    "chromosome": "chromosome|chrom|chr",
    "base_pair_location": "base_pair_location|position|pos|bp",
    "rsid": "rsid|rs_id|snp|markername|marker_id|variant_id|snpid|id",
    "effect_allele": "effect_allele|tested_allele|ea",
    "other_allele": "other_allele|non_effect_allele|noneffect_allele|nea|oa",
    "beta": "beta|b|effect|effect_size",
    "odds_ratio": "odds_ratio|or|hazard_ratio",
    "standard_error": "standard_error|se|stderr",
    "z": "z|zscore|z_score",
    "effect_allele_frequency": "effect_allele_frequency|effect_allele_freq|eaf",
    "p_value": "p_value|p|pval|pvalue|p-value|p.value",
    "neg_log_10_p_value": "neg_log_10_p_value",
    "n": "n",
    "intercept": "intercept",
}


def _format(name: str, signature: str, **columns: str) -> Format:
    return Format(name, signature, PLAIN_NAMES | columns)


FORMATS = (
    _format(GWAS_VCF, "CHROM POS REF ALT INFO FORMAT", effect_allele="ALT", other_allele="REF"),
    _format(
        GWAS_SSF_HARMONISED,
        "hm_effect_allele hm_beta|hm_odds_ratio",
        chromosome="hm_chrom",
        base_pair_location="hm_pos",
        rsid="hm_rsid",
        effect_allele="hm_effect_allele",
        other_allele="hm_other_allele",
        beta="hm_beta",
        odds_ratio="hm_odds_ratio",
        effect_allele_frequency="hm_effect_allele_frequency",
        z="",
    ),
    _format(
        PGS_CATALOG,
        f"effect_allele effect_weight|chr_position|hm_chr|{'|'.join(SCORING_COLUMNS)}",
        chromosome=f"hm_chr|chr_name|{PLAIN_NAMES['chromosome']}",
        base_pair_location=f"hm_pos|chr_position|{PLAIN_NAMES['base_pair_location']}",
        rsid=f"rsID|hm_rsID|{PLAIN_NAMES['rsid']}",
        other_allele=f"{PLAIN_NAMES['other_allele']}|reference_allele",
        inferred_other_allele="hm_inferOtherAllele",
        beta=f"effect_weight|{PLAIN_NAMES['beta']}",
        odds_ratio="OR|HR|odds_ratio",
        effect_allele_frequency=f"allelefrequency_effect|{PLAIN_NAMES['effect_allele_frequency']}",
        **{name: name for name in (*SCORING_COLUMNS, "effect_type", "accession", "weight_type")},
    ),
    _format(GWAS_SSF, "base_pair_location effect_allele", reference_side="ref_allele"),
    _format(
        "PLINK 2",
        "A1 OBS_CT|T_STAT|Z_STAT|LOG(OR)_SE",
        effect_allele="A1",
        other_allele="OMITTED|AX",
        reference="REF",
        alternate="ALT|ALT1",
        standard_error="SE|LOG(OR)_SE",
        z="T_STAT|Z_STAT|T_OR_F_STAT|Z_OR_F_STAT",
        effect_allele_frequency="A1_FREQ",
        neg_log_10_p_value="NEG_LOG10_P|LOG10_P",
        n="OBS_CT",
        test="TEST",
    ),
    _format(
        "PLINK 1.9",
        "CHR SNP BP A1 NMISS|F_A",
        effect_allele="A1",
        other_allele="A2",
        z="STAT",
        n="NMISS",
        test="TEST",
    ),
    _format(
        "BOLT-LMM",
        "BP ALLELE1 ALLELE0 P_BOLT_LMM|P_BOLT_LMM_INF|P_LINREG",
        effect_allele="ALLELE1",
        other_allele="ALLELE0",
        effect_allele_frequency="A1FREQ",
        p_value="P_BOLT_LMM|P_BOLT_LMM_INF|P_LINREG",
    ),
    _format(
        "REGENIE",
        "GENPOS ALLELE0 ALLELE1 LOG10P",
        base_pair_location="GENPOS",
        effect_allele="ALLELE1",
        other_allele="ALLELE0",
        effect_allele_frequency="A1FREQ",
        neg_log_10_p_value="LOG10P",
        test="TEST",
    ),
    _format(
        "SAIGE",
        "Allele1 Allele2 AF_Allele2|AC_Allele2",
        rsid="rsid|MarkerID|SNPID",
        effect_allele="Allele2",
        other_allele="Allele1",
        effect_allele_frequency="AF_Allele2",
        n_cases="N_case",
        n_controls="N_ctrl",
    ),
    _format(
        "METAL",
        "MarkerName Allele1 Allele2 Direction|StdErr|Zscore|Freq.Allele1.HapMapCEU",
        effect_allele="Allele1",
        other_allele="Allele2",
        effect_allele_frequency="Freq1|Freq.Allele1.HapMapCEU",
        log_10_p_value="log(P)",
        n="N|TotalSampleSize|Weight",
    ),
    _format(
        "Neale lab",
        "variant minor_allele tstat",
        variant="variant",
        minor_allele="minor_allele",
        minor_frequency="minor_AF",
        n="n_complete_samples",
        low_confidence="low_confidence_variant",
    ),
    _format(
        "FinnGen",
        "chrom pos ref alt sebeta",
        rsid="rsids",
        effect_allele="alt",
        other_allele="ref",
        standard_error="sebeta",
        effect_allele_frequency="af_alt",
        neg_log_10_p_value="mlogp",
    ),
    _format(
        PAN_UKB,
        "chr pos ref alt beta_{group}",
        effect_allele="alt",
        other_allele="ref",
        beta="beta_{group}",
        standard_error="se_{group}",
        effect_allele_frequency="af_{group}|af_controls_{group}",
        p_value="pval_{group}",
        neg_log_10_p_value="neglog10_pval_{group}",
        low_confidence="low_confidence_{group}",
    ),
    _format(
        "GLGC",
        "REF ALT POOLED_ALT_AF",
        base_pair_location="POS_b37|POS",
        effect_allele="ALT",
        other_allele="REF",
        beta="EFFECT_SIZE|METAL_Effect",
        standard_error="SE|METAL_StdErr",
        effect_allele_frequency="POOLED_ALT_AF",
        neg_log_10_p_value="pvalue_neg_log10",
    ),
    _format(
        "GLGC 2013",
        "SNP_hg19 A1 A2",
        effect_allele="A1",
        other_allele="A2",
        effect_allele_frequency="Freq.A1.1000G.EUR",
    ),
    _format(
        "GIANT",
        "Tested_Allele",
        effect_allele_frequency="Freq_Tested_Allele|Freq_Tested_Allele_in_HRS|EAF",
    ),
    _format(
        "COJO",
        "SNP A1 A2 freq|Freq1.Hapmap b se",
        effect_allele="A1",
        other_allele="A2",
        effect_allele_frequency="freq|Freq1.Hapmap",
    ),
    _format(
        "fastGWA",
        "SNP POS A1 A2 AF1",
        effect_allele="A1",
        other_allele="A2",
        effect_allele_frequency="AF1",
    ),
    _format("plain column names", ""),
)

# In order of preference, where a file has several.
P_FIELDS = ("neg_log_10_p_value", "log_10_p_value", "ln_p_value", "neg_ln_p_value", "p_value")

# GWAS-VCF keeps these in each record's FORMAT.
VCF_KEYS = {
    "beta": "ES",
    "standard_error": "SE",
    "neg_log_10_p_value": "LP",
    "effect_allele_frequency": "AF",
    "n": "SS",
    "z": "EZ",
}

HEADER_NAMES = frozenset(
    name
    for known in FORMATS
    for choices in (*known.signature.split(), *known.columns.values())
    for name in choices.split("|")
    # Alleles and other short cells must not pass for a header.
    if len(name) > 1
)
