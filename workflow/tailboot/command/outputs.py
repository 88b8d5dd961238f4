"""Checking where a command will write, before it does any work."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from tailboot.errors import InputError
from tailboot.files.sources import files_of, split_source

_PICTURES = (".png", ".pdf", ".svg")


def check_outputs(options: argparse.Namespace, flags: Sequence[str], sources: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that would harm an input or another output."""
    wanted = {flag: Path(getattr(options, flag)) for flag in flags if getattr(options, flag) is not None}
    if not wanted:
        return
    taken = [path for source in sources for path in files_of(source)]
    folders = [Path(name) for source in sources if os.path.isdir(name := split_source(source)[0])]
    for flag, path in wanted.items():
        name, is_picture = "--" + flag.replace("_", "-"), flag.endswith("plot")
        if is_picture and path.suffix.lower() not in _PICTURES:
            raise InputError(f"{name} needs a file name that ends in {', '.join(_PICTURES)}; got {path}")
        if any(_same_file(path, other) for other in taken):
            raise InputError(f"{name} would write over {path}, which this command also uses")
        for folder in folders:
            if not is_picture and path.resolve().is_relative_to(folder.resolve()):
                raise InputError(f"{name} would add {path} to the data in {folder}; write it elsewhere")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"{name}: cannot write {path}; its folder must exist and be writable")
        taken.append(path)


def _same_file(one: Path, other: Path) -> bool:
    # Names that differ may still be one file, where the file system ignores case.
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
