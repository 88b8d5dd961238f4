REFERENCE = [f"{OUT}/reference.parquet"]
# Each figure's step and inputs.
FIGURES = {
    "straw_examples": ("straw_examples", []),
    "moment_ratio": ("moment_ratio", []),
    "density_comparison": ("densities", REFERENCE + results("densities", ["main", "vanilla", "reference"])),
    "independent_chains": ("densities", REFERENCE + results("densities", plan.long)),
    "borderline_chains": ("densities", REFERENCE + results("densities", plan.short)),
    "chain_histories": ("histories", results("chains", plan.long + plan.short)),
}


rule draw_figure:
    """One of the source paper's figures."""
    input:
        data=lambda wildcards: FIGURES[wildcards.figure][1],
        code=lambda wildcards: code(f"figures.{FIGURES[wildcards.figure][0]}"),
    output:
        f"{OUT}/figures/{{figure}}.pdf",
        report(f"{OUT}/figures/{{figure}}.png", caption="../report/figure.rst", category="Reproduction"),
    log:
        f"{OUT}/logs/draw_figure/{{figure}}.log",
    wildcard_constraints:
        figure=one_of(FIGURES),
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(10),
    params:
        settings=plan.settings(),
        step=lambda wildcards: FIGURES[wildcards.figure][0],
    shell:
        command("figures.{params.step}", "data")
