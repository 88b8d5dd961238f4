"""A scan over kernels as one statistic: the largest of their scores."""

from dataclasses import replace

import numpy as np

from tailboot.nulls.batches import draw_terms
from tailboot.nulls.energy import EnergyNull
from tailboot.nulls.form import kernel_statistic
from tailboot.resampling.scheme import has_batches, sorted_within_strata
from tailboot.runtime.streams import Stream

_DRAWS = 1024


def with_scan(null: EnergyNull) -> EnergyNull:
    """Set each kernel's scales from its null's first three moments.

    They come from a fixed stream and the sorted pool, so they know nothing of the labels. Noise in them
    shifts power between the kernels but cannot make the global p-value wrong.
    """
    scheme, kernels = null.scheme, range(int(null.form.kernel[-1]) + 1)
    blind = scheme._replace(pool=sorted_within_strata(scheme, scheme.pool))
    rng = Stream(0).state()
    t = np.array(
        [
            [kernel_statistic(null.form, terms, kernel) for kernel in kernels]
            for batch in draw_terms(blind, null.form, null.grams, _DRAWS, null.batch, rng, single=False)
            for terms in batch
        ]
    )
    t = t[np.isfinite(t).all(axis=1)]
    centred = t - t.mean(axis=0)
    deviation = np.maximum(centred.std(axis=0), 1e3 * null.tolerance)
    # For Σλ(z² − 1), the third cumulant over the second is 4λ, averaged towards the largest λ.
    decay = np.maximum((centred**3).mean(axis=0) / (4 * deviation**2), 0.02 * deviation)
    # Batches that differ move the null away from zero, and each kernel's by a different amount.
    centre = t.mean(axis=0) * has_batches(scheme)
    form = null.form._replace(scan=np.column_stack([deviation, decay, centre]))
    return replace(null, form=form, tolerance=null.tolerance / deviation.min())
