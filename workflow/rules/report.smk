# Figures, summary tables and the page. This file comes last: it reads all of FINDINGS.


include: "../planning/report.smk"


rule ld_scores:
    input:
        index=INDEX,
        samples=SAMPLES,
        variants=VARIANTS,
        pc_scores=f"{RESULTS}/pca/scores.tsv" if CONFIG.pca.components else [],
    output:
        scores=LD_SCORES,
    log:
        f"{LOGS}/report/ld_scores.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(LD_SECONDS / 2)
    resources:
        mem_mb=memory(1e-4 * PLAN.n_variants, 200 + 3e-5 * LD_PEOPLE * LD_NEIGHBOURS),
        runtime=minutes(LD_SECONDS),
    params:
        step="report.ld_scores.compute",
        settings=given(REPORT.ldsc),
        seed=CONFIG.seed,
    script:
        STEP


rule report_references:
    input:
        files=given(REPORT.files()),
        variants=VARIANTS,
    output:
        references=f"{WORK}/report/references.state",
        findings=f"{WORK}/report/references.findings.json",
    log:
        f"{LOGS}/report/references.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(500 + 1e-4 * PLAN.n_variants),
        runtime=minutes(60),
    params:
        step="report.references.prepare",
        annotation=given(REPORT.annotation),
        ld_blocks=given(REPORT.ld_blocks),
        known_loci=given(REPORT.known_loci),
    script:
        STEP


for folder in PLAN.folders():
    for variety, (tests, traits) in enumerate(traits_by_tests(PLAN.analyses[folder]).items()):
        stems = [f"{RESULTS}/{folder}/{{trait}}.{test}" for test in tests]
        permuted = PLAN.analyses[folder].permutations > 0
        extras = ["clumps.tsv", *(["null.tsv", "null_histogram.tsv"] if permuted else [])]
        plots = with_pdfs(f"{stem}.{plot}" for stem in stems for plot in ("manhattan", "qq"))

        rule:
            name:
                rule_name("figures", folder, variety)
            input:
                tables=[f"{stem}.tsv.gz" for stem in stems],
                extras=[f"{stem}.{extra}" for stem in stems for extra in extras],
                model_findings=f"{WORK}/{folder}/model.findings.json",
                references=REFERENCES,
                ld_scores=ld_scores_for(layout_of(folder, traits)),
                index=INDEX,
                samples=SAMPLES,
                variants=VARIANTS,
            output:
                plots=plots,
                folder=directory(f"{RESULTS}/{folder}/{{trait}}.figures"),
                findings=f"{WORK}/{folder}/{{trait}}.figures.findings.json",
            log:
                f"{LOGS}/{folder}/figures/{{trait}}.log",
            wildcard_constraints:
                trait=one_of(traits),
            conda:
                ENVIRONMENT
            threads: 1
            resources:
                mem_mb=memory(200 + (1.5e-4 + 4e-5 * len(tests)) * PLAN.n_variants),
                runtime=minutes(len(tests) * (2 + 3e-6 * PLAN.n_variants)),
            params:
                step="report.figures.draw",
                layout=as_param(layout_of(folder, traits)),
                permuted=permuted,
                regional_plots=REPORT.regional_plots,
                seed=CONFIG.seed,
                pdf=REPORT.pdf,
            script:
                STEP

        TARGETS += [plot.replace("{trait}", trait) for trait in traits for plot in plots]
        TARGETS += [f"{RESULTS}/{folder}/{trait}.figures" for trait in traits]
        FINDINGS[folder] += [
            f"{WORK}/{folder}/{trait}.figures.findings.json" for trait in traits
        ]


COMPARISONS = wider_comparisons(CONFIG)


rule compare:
    input:
        tables=compared_files("tsv.gz"),
        clumps=compared_files("clumps.tsv"),
        references=REFERENCES,
    output:
        folder=directory(f"{RESULTS}/report/comparisons/{{comparison}}"),
        findings=f"{WORK}/report/comparisons/{{comparison}}.findings.json",
    log:
        f"{LOGS}/report/comparisons/{{comparison}}.log",
    wildcard_constraints:
        comparison=one_of(COMPARISONS),
    localrule: QUICK_TABLES
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda wildcards: (1.5e-4 + 4e-5 * len(COMPARISONS[wildcards.comparison].scans))
            * PLAN.n_variants
        ),
        runtime=minutes(2e-5 * PLAN.n_variants),
    params:
        step="report.comparisons.draw",
        comparison=as_param(lambda wildcards: COMPARISONS[wildcards.comparison]),
        pdf=REPORT.pdf,
    script:
        STEP


FINDINGS["report"] += [f"{WORK}/report/comparisons/{name}.findings.json" for name in COMPARISONS]
FINDINGS["report"] += [f"{WORK}/report/references.findings.json"] if REFERENCES else []
TARGETS += [f"{RESULTS}/report/comparisons/{name}" for name in COMPARISONS]


rule page:
    input:
        findings=[path for paths in FINDINGS.values() for path in paths],
        # Findings point to other outputs, which must be there too.
        results=list(TARGETS),
        samples=SAMPLES,
        variants=VARIANTS,
    output:
        page=f"{RESULTS}/report.html",
        tables=[f"{RESULTS}/report/{name}.tsv" for name in (*TABLES, "analyses", "inputs")],
        methods=f"{RESULTS}/report/methods.txt",
    log:
        f"{LOGS}/report/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300 + 3e-5 * PLAN.n_variants + 4e-4 * PLAN.n_samples),
        runtime=minutes(3 * sum(map(len, FINDINGS.values()))),
    params:
        step="report.page.write",
        config=given(CONFIG),
        sections=given(dict(FINDINGS)),
        genotype_files=given([path for files in PLAN.sets.values() for path in files.every_file]),
    script:
        STEP


TARGETS += rules.page.output
