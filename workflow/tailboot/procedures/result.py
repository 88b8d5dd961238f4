"""What a test returns."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from tailboot.arrays import Floats
from tailboot.estimators.estimate import LN10, Estimate, TailCurve
from tailboot.nulls.comparisons.contrast import Observation
from tailboot.procedures.verdict import as_html, as_lines, result_rows
from tailboot.sigma import sigma_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOT_IN_JSON = ("histories", "statistic_name")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A p-value, and how far to trust it.

    It prints, and shows in a notebook, as the command's verdict. Read `converged` and `warnings` before
    you quote `pvalue`.

    Attributes
    ----------
    statistic : float
        The observed value of the test's statistic, such as T or F.
    pvalue : float
        The chance, if the null holds, of a statistic at least as extreme. Ties count. It is never 0: below
        2.2e-308, read `log10_pvalue`.
    log10_pvalue : float
        The base-10 logarithm of p.
    log10_pvalue_error : float
        One standard error of that logarithm, so 0.043 means that p is known to 10%. It includes the error
        of a large-sample method. For a bound it is instead the distance down to a lower limit on log₁₀ p.
    sigma : float
        The same p as a one-sided Gaussian significance. It is negative above p = 0.5, and −∞ at p = 1.
    delta : float or None
        The kernel's width, if it has one. In a scan, this and `statistic` are the most significant width's.
    null : str
        How the data were resampled.
    method : str
        How the tail was found. Where "auto" was asked for, this is the method that it chose.
    converged : bool
        False if time ran out, a sampler fails its checks, or an approximation is outside the region where it
        holds.
    warnings : tuple of str
        Why the run did not converge, and any advice on the data or the design.
    upper_bound : bool
        True if `pvalue` is only an upper limit, and `sigma` a lower one.
    approximate : bool
        True if the null is itself an approximation.
    statistic_error : float
        The error of `statistic` where there were too many pairs to sum them all, and otherwise 0.
    statistic_name : str or None
        The statistic's symbol, if it has one.
    statistic_interval : tuple of float, or None
        For two samples, a 95% interval for the T of the populations. With clusters, it counts clusters and
        not events. See :doc:`/effects`.
    r_squared : float or None
        For several groups, the share of the spread that lies between them.
    evaluations : int
        How many times the statistic was computed, tuning included.
    seed : int
        Give this as `rng` to repeat the run.
    critical_value, critical_value_error : float or None
        The statistic that would be significant at `critical_sigma`, and its standard error.
    scan : tuple of (float, float)
        The width and T for each width of a scan.
    tail : TailCurve
        The p-values of other values of the statistic.
    observed : float
        The observed value on the axis of `tail`. That is the statistic itself, the largest score in a
        scan, or minus the statistic for a lower tail.
    histories : tuple of numpy.ndarray
        If the Markov chain ran, some of its paths, on the same axis.

    Examples
    --------
    >>> import tailboot
    >>> values = [1, 2, 3, 11, 12, 13, 21, 22, 23]
    >>> result = tailboot.k_sample_test(values, list("aaabbbccc"), rng=1)
    >>> result
    F        300
    Size     R^2 = 0.99, the share of the spread that lies between groups
    Method   exact, permutation null, seed 1
    Result   p = 0.0036 (exact), 2.69 sigma
    >>> round(1 / result.pvalue)
    280
    """

    statistic: float
    pvalue: float
    log10_pvalue: float
    log10_pvalue_error: float
    sigma: float
    delta: float | None = None
    null: str
    method: str
    converged: bool
    warnings: tuple[str, ...]
    upper_bound: bool
    approximate: bool = False
    statistic_error: float = 0.0
    statistic_name: str | None = field(default=None, compare=False)
    statistic_interval: tuple[float, float] | None = None
    r_squared: float | None = None
    evaluations: int
    seed: int
    critical_value: float | None = None
    critical_value_error: float | None = None
    scan: tuple[tuple[float, float], ...] = ()
    tail: TailCurve = field(compare=False)
    observed: float
    histories: tuple[Floats, ...] = field(compare=False)

    @property
    def statistic_low(self) -> float:
        """The interval's lower end as a table holds it: NaN if there is none."""
        return self.statistic_interval[0] if self.statistic_interval else math.nan

    @property
    def statistic_high(self) -> float:
        """The interval's upper end as a table holds it: NaN if there is none."""
        return self.statistic_interval[1] if self.statistic_interval else math.nan

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the null's tail and the observed value.

        The curve gives the p-value that each value of the statistic would have. If p is only a bound, a
        triangle marks it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import tailboot
        >>> ax = tailboot.energy_test([1, 2, 3, 4, 5], [11, 12, 13, 14, 15]).plot()
        >>> ax.get_title()
        'p = 0.0079 (exact), 2.41 sigma'
        """
        from tailboot.plots.axes import plot_result

        return plot_result(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the fields as plain values, ready for strict JSON.

        Returns
        -------
        dict
            Every field but `histories` and `statistic_name`. A number that is not finite becomes None.

        Examples
        --------
        >>> import tailboot
        >>> tailboot.energy_test([1, 2, 3], [7, 8, 9]).to_dict()["method"]
        'exact'
        """
        values = {own.name: getattr(self, own.name) for own in fields(self) if own.name not in _NOT_IN_JSON}
        values["tail"] = {name: column.tolist() for name, column in vars(self.tail).items()}
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
        return {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in plain.items()
        }

    def __repr__(self) -> str:
        return as_lines(result_rows(self, self.statistic_name or "Value"))

    def _repr_html_(self) -> str:
        return as_html(result_rows(self, self.statistic_name or "Value"))


@dataclass(frozen=True)
class Critical:
    """The T that would be significant, if it was found, and the curve that it was read from."""

    curve: TailCurve
    value: float | None = None
    error: float | None = None
    warnings: tuple[str, ...] = ()


def make_result(
    estimate: Estimate,
    observation: Observation,
    null: str,
    seed: int,
    advice: Iterable[str] = (),
    critical: Critical | None = None,
) -> Result:
    critical = critical or Critical(estimate.curve)
    log_p, warnings = float(estimate.log_p), [*estimate.warnings, *advice, *critical.warnings]
    pvalue = math.exp(log_p)
    if pvalue < sys.float_info.min:
        pvalue = sys.float_info.min
        warnings.append("p is below the smallest float, which pvalue holds instead; read log10_pvalue")
    return Result(
        statistic=observation.statistic,
        statistic_error=observation.statistic_error,
        statistic_interval=observation.interval,
        r_squared=observation.r_squared,
        observed=observation.observed,
        delta=observation.delta,
        scan=observation.scan,
        pvalue=pvalue,
        log10_pvalue=log_p / LN10,
        log10_pvalue_error=float(estimate.log_error) / LN10,
        sigma=sigma_of(log_p),
        null=null,
        method=estimate.method,
        converged=estimate.converged,
        upper_bound=estimate.upper_bound,
        approximate=estimate.approximate,
        warnings=tuple(dict.fromkeys(warnings)),
        evaluations=int(estimate.evaluations),
        seed=seed,
        critical_value=critical.value,
        critical_value_error=critical.error,
        tail=critical.curve,
        histories=estimate.histories,
    )
