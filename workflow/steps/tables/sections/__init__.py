"""For each study, its table and the numbers that its section quotes."""

from typing import Any

Section = tuple[str, dict[str, Any]]
