"""The infidelity under dephasing as the package filter_functions gives it."""

import math

import filter_functions as ff
import numpy as np
from scipy.integrate import simpson


def peer_log10_infidelity(sequence, spectrum, duration, low, high, points):
    """For ideal π pulses in the xy plane, whose effect is the sign of the noise's sensitivity."""
    lengths, pulses = zip(*sequence.flat(), strict=True)
    gaps = np.array([float(length) for length in lengths]) * duration / sequence.duration
    signs = np.cumprod([1, *(-1 if pulse else 1 for pulse in pulses[:-1])])
    _, x, _, z = ff.util.paulis
    control = ff.PulseSequence([[x / 2, np.zeros(len(gaps))]], [[z / 2, signs]], gaps)
    omega = np.geomspace(low, high, points)
    passed = control.get_filter_function(omega)[0, 0].real
    # Its first-order infidelity is ∫ S F dω / 2π over all ω, over the dimension; and that is χ / 2.
    first_order = simpson(spectrum(omega) * passed * omega, x=np.log(omega)) / math.pi / 2
    return math.log10(-math.expm1(-2 * first_order) / 2)
