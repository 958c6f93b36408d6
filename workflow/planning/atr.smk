def diagnosed_test(analysis):
    """O-INT comes last, as it is not a score test itself."""
    return next(test for test in ("dint", "iint", "uat", "oint") if test in analysis.tests)


def diagnosed_files(suffix):
    def files(wildcards):
        analysis = PLAN.analyses[wildcards.analysis]
        test = diagnosed_test(analysis)
        return [variant_table(wildcards.analysis, t, test, suffix) for t in analysis.traits]

    return files
