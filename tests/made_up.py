"""Decay curves from a known spectrum, by `decay_curve`, which shares no filter with the fit."""

import math

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import qddlab
from qddlab import Spectrum

TRAINS = ("hahn", "cpmg(2)", "cpmg(4)", "cpmg(8)", "cpmg(16)", "cpmg(64)")


def coherences(name, noise, times, pulses=None):
    sequence = qddlab.parse_sequence(name)
    curve = qddlab.decay_curve(sequence, noise, times, pulses, relative_se=0.01, progress=False)
    return curve["coherence_x"].to_numpy()


def curves(noise, names=TRAINS, scatter=0.01, seed=0, points=30, pulses=None):
    """Each curve is followed in even steps to about twice its T2."""
    generator, tables = np.random.default_rng(seed), []
    for name in names:
        t2 = qddlab.coherence_time(qddlab.parse_sequence(name), noise, progress=False)
        times = np.linspace(0.1, 2, points) * t2
        values = coherences(name, noise, times, pulses) + scatter * generator.normal(size=points)
        tables.append(pd.DataFrame({"sequence": name, "time (s)": times, "coherence": values}))
    return pd.concat(tables, ignore_index=True)


def random_noise(seed):
    """One to three smooth parts and maybe a line. Some have cut-offs that no fitted part has."""
    generator = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(generator.uniform(math.log(low), math.log(high)))

    time, exponent = between(1e-6, 1e-1), generator.uniform(0.5, 2)
    correlation, cut_off = between(0.02, 30) * time, between(5, 100) / time
    shapes = [
        lambda size: Spectrum.lorentzian(size / time, correlation),
        lambda size: Spectrum.power_law(
            size**2 / time ** (1 + exponent), exponent, 1e-3 / time, 1e5 / time
        ),
        lambda size: Spectrum.line(size / time, 0, cut_off / 5),
        lambda size: Spectrum.power_law(size**2 / time**2, 1, 1e-3 / time, cut_off),
    ]

    def with_loss(shape, loss):
        """Scaled so that an echo of this time loses so much."""

        def miss(size):
            return coherences("hahn", qddlab.Noise(z=shape(size)), [time])[0] - math.exp(-loss)

        return shape(brentq(miss, 1e-3, 1e3, rtol=1e-3))

    chosen = generator.choice(4, generator.integers(1, 3), replace=False, p=[0.4, 0.4, 0.1, 0.1])
    spectrum = sum(with_loss(shapes[k], between(0.3, 1)) for k in chosen)
    if generator.random() < 0.6:
        spectrum += Spectrum.white(between(0.01, 0.3) / time)
    if generator.random() < 0.3:
        centre = between(4, 25) / time
        spectrum += Spectrum.line(between(0.3, 1) / time, centre, centre * between(0.005, 0.1))
    return qddlab.Noise(z=spectrum)
