STUDIES = ["coverage", "depth", "weights", "moves", "approximations", "shortcuts"]
TRUTH = f"{OUT}/studies/truth.parquet"
STUDY_OUTPUTS = [
    path
    for study in STUDIES
    for path in [*figure_files(study), f"{OUT}/tables/{study}.tex", f"{OUT}/tables/{study}_macros.tex"]
]


rule run_truth:
    """One very long chain: the truth for other studies, and the size of the binning approximation."""
    input:
        pool=f"{OUT}/pool.parquet",
        range=f"{OUT}/range.parquet",
        code=code("studies.truth"),
    output:
        TRUTH,
    log:
        f"{OUT}/logs/run_truth.log",
    benchmark:
        f"{OUT}/benchmarks/run_truth.tsv"
    priority: 2
    resources:
        mem_mb=memory(1000),
        runtime=minutes(30),
    params:
        settings=plan.settings(chains=plan.recipe, **plan["studies"]["truth"]),
    shell:
        command("studies.truth", "pool", "range")


rule run_study:
    """A study's measurements."""
    input:
        pool=f"{OUT}/pool.parquet",
        truth=lambda wildcards: TRUTH if wildcards.study in ("coverage", "weights", "moves") else [],
        code=lambda wildcards: code(f"studies.{wildcards.study}"),
    output:
        f"{OUT}/studies/{{study}}.parquet",
    log:
        f"{OUT}/logs/run_study/{{study}}.log",
    benchmark:
        f"{OUT}/benchmarks/run_study/{{study}}.tsv"
    wildcard_constraints:
        study=one_of(STUDIES),
    priority: 1  # The long jobs go first, so that short ones fill the cores at the end.
    # Its threads wait for each other, so a second pays only on a core that would be idle.
    threads: lambda wildcards: 2 if wildcards.study == "coverage" and workflow.cores > 2 else 1
    resources:
        mem_mb=memory(1000),
        runtime=minutes(30),
    params:
        settings=lambda wildcards: plan.settings(**plan["studies"][wildcards.study]),
    shell:
        command("studies.{wildcards.study}", "pool", "truth")


rule draw_study:
    """A study's figure."""
    input:
        study=f"{OUT}/studies/{{study}}.parquet",
        code=lambda wildcards: code(f"figures.{wildcards.study}"),
    output:
        f"{OUT}/figures/{{study}}.pdf",
        report(f"{OUT}/figures/{{study}}.png", caption="../report/figure.rst", category="Studies"),
    log:
        f"{OUT}/logs/draw_study/{{study}}.log",
    wildcard_constraints:
        study=one_of(STUDIES),
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("figures.{wildcards.study}", "study")


rule tabulate_studies:
    """The studies' tables and macros."""
    input:
        studies=results("studies", STUDIES),
        truth=TRUTH,
        reference=f"{OUT}/reference.parquet",
        code=code("tables.studies"),
    output:
        [f"{OUT}/tables/{study}{suffix}.tex" for study in STUDIES for suffix in ("", "_macros")],
    log:
        f"{OUT}/logs/tabulate_studies.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
    shell:
        command("tables.studies", "studies", "truth", "reference")
