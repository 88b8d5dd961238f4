"""Binary formats, one a file. Each has a `read(file) -> Table`, and a line in `opening.FORMATS`."""
