"""Each approximation's factor on p."""

import numpy as np

from steps.shared.job import Stored
from steps.shared.latex import fixed, number, table
from steps.tables.sections import Section


def section(study: Stored) -> Section:
    sigmas, sizes = np.unique(study.columns["sigma"]), sorted(study.parameters["sizes"])
    rows, values = [], {"limitSigma": f"{sigmas[-1]:g}", "limitSmall": sizes[0], "limitLarge": sizes[-1]}
    for what in ("bootstrap", "scaling", "spectral"):
        for size in sizes:
            found = study.where(what=what, case=size)
            cells = [
                rf"{fixed(shift, 2, '+')} $\pm$ {fixed(error, 2)}"
                for shift, error in zip(found["shift"], found["error"], strict=True)
            ]
            rows.append([what, str(size), *cells])
        for name, size in (("Small", sizes[0]), ("Large", sizes[-1])):
            values[f"{what}{name}Factor"] = number(10 ** study.where(what=what, case=size)["shift"][-1])
    spectral = study.where(what="spectral")
    covered = np.abs(spectral["shift"]) <= np.hypot(spectral["claimed"], 2 * spectral["error"])
    spread = [np.nanstd(study.where(what="pool", sigma=sigma)["shift"], ddof=1) for sigma in sigmas]
    rows.append(["spread of pools", "", *(fixed(value, 2) for value in spread)])
    values |= {
        "poolCount": study.parameters["pools"],
        "poolFactor": number(10 ** spread[-1]),
        "subsampleSize": study.parameters["subsample"],
        "spectralCovered": covered.sum(),
        "spectralTried": len(covered),
    }
    return table(
        "lr" + "r" * len(sigmas), ["", "$n$", *(rf"${sigma:g}\sigma$" for sigma in sigmas)], rows
    ), values
