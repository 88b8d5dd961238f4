"""The nulls that can be tilted."""

from tailboot.nulls.forms.energy import EnergyNull
from tailboot.nulls.landscapes.interface import SampledForm
from tailboot.nulls.landscapes.labels.form import SiteForm
from tailboot.nulls.landscapes.pairings.form import PairingForm
from tailboot.nulls.pairings.null import PairingNull
from tailboot.runtime.workers import Workers

Tiltable = EnergyNull | PairingNull


def sampled_form(null: Tiltable, threshold: float, workers: Workers) -> SampledForm:
    return PairingForm(null, threshold, workers) if isinstance(null, PairingNull) else SiteForm(null, workers)
