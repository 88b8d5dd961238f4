"""Telling coordinates from labels, in a frame or an AnnData that holds both."""

from typing import Any

from tailboot.defaults import OBSM
from tailboot.errors import InputError
from tailboot.events.tables import columns_of, take_column


def separate(data: Any, groups: Any, strata: Any, obsm: str | None) -> tuple[Any, Any, Any]:
    """The coordinates, groups and strata. The last two may have been given as the names of columns."""
    keys = [key if names_a_column(key) else None for key in (groups, strata)]
    if columns_of("data", data) is None and hasattr(data, "obs") and hasattr(data, "obsm"):
        entry = OBSM if obsm is None else obsm
        if entry not in data.obsm:
            raise InputError(
                f"data.obsm has no entry {entry!r}; it has {', '.join(map(repr, data.obsm)) or 'none'}; "
                "name the coordinates with obsm=, or compute principal components first"
            )
        title, table, coordinates = "data.obs", data.obs, data.obsm[entry]
    elif obsm is not None:
        raise InputError("obsm names an entry of an AnnData, which data is not")
    else:
        title, table, coordinates = "data", data, data
        if (columns := columns_of("data", data)) is not None:
            coordinates = {key: column for key, column in columns.items() if key is None or key not in keys}
    groups, strata = (
        given if key is None else take_column(title, table, key)[0]
        for key, given in zip(keys, (groups, strata), strict=True)
    )
    return coordinates, groups, strata


def names_a_column(key: Any) -> bool:
    return isinstance(key, str | int) and not isinstance(key, bool)
