"""Averaged infidelities against values that are known, in units of their stated error."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import qddlab
from helpers import DATA, stored_noise
from literal import PAULI
from qddlab import Noise, PulseModel, Spectrum
from qddlab.noise.bloch.monte_carlo import averaged_infidelity

VALUES = pd.read_csv(DATA / "noise_values.csv").query("flip_error > 0")


def misses(estimates, log10_truth):
    """How many stated errors each estimate is from the truth."""
    assert all(0 < error < 0.05 for _, error in estimates)
    return np.array([(1 - 10 ** (log10_truth - value)) / error for value, error in estimates])


def assert_honest(scores):
    """As a sample of normal numbers would be: neither too wide, nor padded, nor to one side."""
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.5
    assert abs(scores.mean()) < 3.5 / math.sqrt(len(scores)) and np.abs(scores).max() < 4.5


def averaged(sequence, noise, duration, pulses, seeds):
    models = (replace(pulses, seed=seed) for seed in range(seeds))
    return [qddlab.decay_curve(sequence, noise, duration, m).iloc[0, 1:] for m in models]


@pytest.mark.parametrize("row", list(VALUES.itertuples()), ids=lambda row: row.sequence)
def test_reference_values_and_their_stated_error(row):
    sequence, pulses = qddlab.parse_sequence(row.sequence), PulseModel(flip_error=0.02, width=4e-8)
    estimates = averaged(sequence, stored_noise(row), row.duration, pulses, 30)
    assert_honest(misses(estimates, row.log10_infidelity))


def test_every_kind_of_noise_averages_to_its_exact_value():
    spectra = [
        Spectrum.white(0.1),
        Spectrum.lorentzian(3, 0.05),
        Spectrum.lorentzian(30, 1e4) + Spectrum.static(100),
        Spectrum.power_law(5, 1, 1e-3, 1e4),
        Spectrum.power_law(1, 0, 0, 2),
        Spectrum.power_law(900, 0, 17, 17.01),
    ]
    scores = []
    for noise in (Noise(z=spectrum) for spectrum in spectra):
        for sequence in (qddlab.udd(4), qddlab.xy8()):
            truth = qddlab.decay_curve(sequence, noise, 1).log10_infidelity[0]
            seeds = range(len(scores), len(scores) + 4)
            runs = [averaged_infidelity(sequence, noise, PulseModel(), 1, 0.05, s) for s in seeds]
            scores += [*misses(runs, truth)]
    assert_honest(np.array(scores))


def test_white_noise_on_every_axis_follows_the_master_equation():
    levels, pulses = (
        {"x": 0.02, "y": 0.005, "z": 0.3},
        PulseModel(flip_error=0.1, width=0.12, detuning=2),
    )
    sigma = {axis: PAULI[axis.upper()] for axis in "xyz"}

    def channel(hamiltonian, time):
        generator = -1j * (np.kron(hamiltonian, np.eye(2)) - np.kron(np.eye(2), hamiltonian.T))
        for axis, level in levels.items():
            generator += level / 4 * (np.kron(sigma[axis], sigma[axis].T) - np.eye(4))
        return expm(generator * time)

    free = pulses.detuning * sigma["z"] / 2
    total = channel(free, 0.065)
    for axis, gap in zip("xyxy", (0.13, 0.13, 0.13, 0.065), strict=True):
        drive = math.pi * 1.1 / 0.12 * sigma[axis] / 2
        total = channel(free, gap) @ channel(free + drive, 0.12) @ total
    noise = Noise(**{axis: Spectrum.white(level) for axis, level in levels.items()})
    estimates = averaged(qddlab.xy4(), noise, 1, pulses, 16)
    assert_honest(misses(estimates, math.log10(1 - np.trace(total).real / 4)))


def test_static_noise_on_three_axes_against_the_bath_engine():
    # A diagonal bath is a list of static fields: here, the nodes of a quadrature.
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    sequence, pulses = qddlab.wahuha(), PulseModel(tilt=0.05, width=0.02)
    truth = 0
    for places in np.ndindex(6, 6, 6):
        bath = qddlab.Bath(None, *([[0.2 * nodes[k] / 2]] for k in places))
        point = math.log10(bath.J / sequence.duration)
        errors = 10 ** qddlab.error_curve(sequence, bath, [point], pulses=pulses).iloc[0, 1:4]
        truth += weights[list(places)].prod() / weights.sum() ** 3 * (errors**2).sum() / 4
    noise = Noise(**dict.fromkeys("xyz", Spectrum.static(0.2)))
    assert_honest(misses(averaged(sequence, noise, 1, pulses, 20), math.log10(truth)))


def test_random_pulse_errors_are_averaged_too():
    noise, pulses = Noise(z=Spectrum.static(1e-9)), PulseModel(flip_noise=0.01)
    truth = -math.expm1(-8 * (0.01 * math.pi) ** 2 / 2) / 2
    assert_honest(misses(averaged(qddlab.cpmg(8), noise, 1, pulses, 20), math.log10(truth)))


def test_the_seed_decides_and_the_error_can_be_lowered():
    noise, pulses = Noise(z=Spectrum.white(0.1)), PulseModel(flip_error=0.01, seed=3)
    first, again = (qddlab.decay_curve(qddlab.xy4(), noise, 1, pulses) for _ in range(2))
    finer = qddlab.decay_curve(qddlab.xy4(), noise, 1, pulses, relative_se=0.01)
    assert first.equals(again) and finer.relative_se[0] < 0.01 < first.relative_se[0]


def test_an_infidelity_lost_in_rounding_is_announced():
    noise = Noise(x=Spectrum.static(1e-12), z=Spectrum.static(1e-12))
    with pytest.warns(UserWarning, match="error stays above 5.0%"):
        assert qddlab.decay_curve(qddlab.xy8(), noise, 1).relative_se[0] > 1
