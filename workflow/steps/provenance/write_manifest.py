"""Record what the results were made from."""

import hashlib
import json
from pathlib import Path

from steps.shared.job import Job
from tailboot.files.storage import FORMAT_VERSION, package_versions, write_text


def run(job: Job) -> None:
    folder = job.outputs[0].parent
    manifest = {
        "format_version": FORMAT_VERSION,
        "commit": job.settings["commit"],
        "config": job.settings["config"],
        "versions": package_versions(),
        "sha256": {str(path.relative_to(folder)): _checksum(path) for path in sorted(job.inputs["results"])},
    }
    write_text(job.outputs[0], json.dumps(manifest, indent=1) + "\n")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
