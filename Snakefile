import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9.0")
ROOT = Path(workflow.basedir)
sys.path.insert(0, str(ROOT / "workflow"))

from steps.planning.config import ConfigError, Plan
from steps.planning.wiring import code, command, commit, shell_prefix, tracked


configfile: ROOT / "config.yaml"


report: "workflow/report/workflow.rst"


try:
    plan = Plan(config)
except ConfigError as error:
    raise WorkflowError(str(error)) from None
OUT = plan.output
shell.prefix(shell_prefix())


include: "workflow/rules/common.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/screens.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/provenance.smk"


# The paper, the analyses, the screens and the manifest.
rule all:
    default_target: True
    input:
        rules.build_paper.output,
        rules.write_manifest.output,


rule original:
    """The source paper's six figures, and the tables."""
    input:
        ORIGINAL,


rule studies:
    """The studies that go past the source paper."""
    input:
        STUDY_OUTPUTS,


rule analyses:
    """The tests on your own files."""
    input:
        ANALYSIS_OUTPUTS,


rule screens:
    """The screens on your own files."""
    input:
        SCREEN_OUTPUTS,


rule verify:
    """Fails unless the results agree with the tracked key numbers."""
    input:
        rules.check_numbers.output,
