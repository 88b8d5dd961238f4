"""Record what the results were made from."""

import json

from steps.shared.checksums import sha256
from steps.shared.job import Job
from tailboot.files.storage import FORMAT_VERSION, package_versions, write_text


def run(job: Job) -> None:
    folder = job.outputs[0].parent
    analyses = [json.loads(path.read_bytes()) for path in job.inputs["analyses"]]
    manifest = {
        "format_version": FORMAT_VERSION,
        "commit": job.settings["commit"],
        "config": job.settings["config"],
        "versions": package_versions(),
        "sha256": {str(path.relative_to(folder)): sha256(path) for path in sorted(job.inputs["results"])},
        "data_sha256": {analysis["name"]: analysis.get("data_sha256") for analysis in analyses},
    }
    write_text(job.outputs[0], json.dumps(manifest, indent=1) + "\n")
