"""The \\mainFig… macros that the source manuscript defines, with our values, so ours can replace them."""

from steps.shared.latex import macros, text
from steps.tables.parts.results import Results

_CURVES = ("One", "Two", "Thr", "Fou", "Fiv", "Six", "Sev", "Eig", "Nin", "Ten", "Ele", "Twe")


def source_macros(results: Results) -> str:
    experiment = results.experiment
    figures = {
        "A": ["main", "vanilla", "reference"],
        "SanityCheck": results.family("long"),
        "SanityCheckBorderline": results.family("short"),
    }
    distribution = experiment["distribution"] + "_in_cube" * (experiment["distribution"] == "uniform")
    values: dict[str, object] = {}
    for figure, names in figures.items():
        for curve, name in zip(_CURVES, names, strict=False):
            histogram = results.histograms[name]
            low, high = map(float, histogram.edges[[0, -1]])
            own = {
                "NumEvents": experiment["sizes"][0],
                "NumSamples": histogram.counts.sum(),
                "NumPreSamples": results.fits[name]["draws"] if name in results.fits else None,
                "NumBins": len(histogram.density),
                "BinWidth": (high - low) / len(histogram.density),
                "TMin": low,
                "TMax": high,
                "DistroName": text(f"distro_{distribution}"),
                "SigmaLevel": "(1,)",
                "DeltaInPhi": experiment["delta"],
            }
            values |= {f"mainFig{figure}Curve{curve}{key}": value for key, value in own.items()}
    return macros(values)
