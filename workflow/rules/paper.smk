rule build_paper:
    """The manuscript, through latexmk or else pandoc and Typst."""
    input:
        sources=tracked("paper/*"),
        generated=[path for path in ORIGINAL + STUDY_OUTPUTS if not path.endswith(".png")],
        code=code("paper.build_paper"),
    output:
        report(f"{OUT}/paper.pdf", caption="../report/paper.rst", category="Paper"),
    log:
        f"{OUT}/logs/build_paper.log",
    benchmark:
        f"{OUT}/benchmarks/build_paper.tsv"
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(10),
    params:
        settings=plan.settings(**plan["paper"]),
    shell:
        command("paper.build_paper", "sources", "generated")
