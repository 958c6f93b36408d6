# Interactions, column tests and prediction: one job per trait, observed or imputed.


include: "../planning/downstream.smk"


rule snp_interactions:
    input:
        files=design_files,
        scan=scan_of,
        index=INDEX,
        variants=VARIANTS,
    output:
        *downstream_figure("interactions")[1:],
        table=f"{TRAIT_STEM}.interactions.tsv.gz",
        figure=f"{TRAIT_STEM}.interactions.png",
        top=f"{TRAIT_WORK}.interactions.top.tsv",
        findings=f"{TRAIT_WORK}.interactions.findings.json",
    log:
        f"{LOGS}/{{analysis}}/{{trait}}.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("interactions")),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(pair_seconds(wildcards))
    resources:
        mem_mb=memory(lambda wildcards: hits_mb(wildcards) + 5e-4 * most_hits(wildcards) ** 2, 100),
        runtime=minutes(pair_seconds),
    params:
        step="downstream.interactions.run",
        settings=trait_settings,
        sources=design_sources,
        trait_name=downstream_trait,
        pdf=CONFIG.report.pdf,
    script:
        STEP


rule forest_prediction:
    input:
        files=design_files,
        scan=scan_of,
        index=INDEX,
        variants=VARIANTS,
    output:
        *downstream_figure("prediction")[1:],
        table=f"{TRAIT_STEM}.prediction.tsv",
        importance=f"{TRAIT_STEM}.importance.tsv",
        figure=f"{TRAIT_STEM}.prediction.png",
        findings=f"{TRAIT_WORK}.prediction.findings.json",
    log:
        f"{LOGS}/{{analysis}}/{{trait}}.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("prediction")),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(forest_seconds(wildcards))
    resources:
        mem_mb=memory(forest_mb, 250),
        runtime=minutes(lambda w: forest_seconds(w) + 0.05 * PLAN.sets["main"].read_seconds),
    params:
        step="downstream.prediction.run",
        settings=trait_settings,
        sources=design_sources,
        trait_name=downstream_trait,
        seed=CONFIG.seed,
        pdf=CONFIG.report.pdf,
    script:
        STEP


rule polygenic_score:
    input:
        weights_file=per_analysis(lambda analysis: analysis.weights.path),
        index=INDEX,
        samples=SAMPLES,
        variants=VARIANTS,
    output:
        table=f"{RESULTS}/{{analysis}}/score.tsv",
        score=f"{WORK}/{{analysis}}/score.state",
        findings=f"{WORK}/{{analysis}}/score.findings.json",
    log:
        f"{LOGS}/{{analysis}}/polygenic_score/run.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("score_interaction")),
    conda:
        ENVIRONMENT
    threads: PLAN.threads(0.1 * PLAN.sets["main"].read_seconds)
    resources:
        mem_mb=memory(500 + 2e-4 * PLAN.n_variants, 250),
        runtime=minutes(0.3 * PLAN.sets["main"].read_seconds),
    params:
        step="downstream.score.run",
        weights=per_analysis(lambda analysis: analysis.weights),
    script:
        STEP


for method in ("association", "score_interaction"):

    rule:
        name:
            f"column_{method}"
        input:
            files=design_files,
            computed_score=lambda wildcards: (
                f"{WORK}/{wildcards.analysis}/score.state"
                if getattr(PLAN.analyses[wildcards.analysis], "weights", None)
                else []
            ),
        output:
            *downstream_figure(method)[1:],
            table=f"{TRAIT_STEM}.{method}.tsv",
            figure=f"{TRAIT_STEM}.{method}.png",
            top=f"{TRAIT_WORK}.{method}.top.tsv",
            findings=f"{TRAIT_WORK}.{method}.findings.json",
        log:
            f"{LOGS}/{{analysis}}/{{trait}}.log",
        wildcard_constraints:
            analysis=one_of(PLAN.folders(method)),
        conda:
            ENVIRONMENT
        threads: lambda wildcards: PLAN.threads(columns_mb(wildcards) / 100)
        resources:
            mem_mb=memory(columns_mb, lambda wildcards: 2 * PLAN.panel_mb(wildcards.analysis)),
            runtime=minutes(lambda wildcards: columns_mb(wildcards) / 20),
        params:
            step=f"downstream.columns.{method}",
            settings=trait_settings,
            sources=design_sources,
            trait_name=downstream_trait,
            pdf=CONFIG.report.pdf,
        script:
            STEP


rule downstream_agreement:
    input:
        tables=lambda w: [downstream_table(w.analysis, trait) for trait in compared_traits(w)],
    output:
        *downstream_figure("agreement")[1:],
        figure=f"{TRAIT_STEM}.agreement.png",
        findings=f"{TRAIT_WORK}.agreement.findings.json",
    log:
        f"{LOGS}/{{analysis}}/agreement/{{trait}}.log",
    wildcard_constraints:
        analysis=one_of(folder for method in DOWNSTREAM_TABLES for folder in PLAN.folders(method)),
    localrule: QUICK_TABLES
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(agreement_mb),
        runtime=minutes(30),
    params:
        step="downstream.agreement.run",
        names=compared_traits,
        pdf=CONFIG.report.pdf,
    script:
        STEP


for method in DOWNSTREAM_TABLES:
    for folder in PLAN.folders(method):
        traits = PLAN.analyses[folder].traits
        TARGETS += [downstream_table(folder, trait) for trait in traits]
        TARGETS += [f"{RESULTS}/{folder}/{safe_name(trait)}.agreement.png" for trait in traits[1:]]
        stems = ["score"] if getattr(PLAN.analyses[folder], "weights", None) else []
        stems += [f"{safe_name(trait)}.{method}" for trait in traits]
        stems += [f"{safe_name(trait)}.agreement" for trait in traits[1:]]
        FINDINGS[folder] += [f"{WORK}/{folder}/{stem}.findings.json" for stem in stems]
