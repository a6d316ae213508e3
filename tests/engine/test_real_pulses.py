"""Imperfect pulses against the literal product and QuTiP's solver."""

import math
import re

import numpy as np
import pytest
import qutip

import literal
import qddlab
from helpers import assert_digits, check, engine, rows_of, small_bath
from qddlab import PulseModel

QDD_3_3 = literal.nested_udd([(3, "Z"), (3, "X")])


@pytest.mark.parametrize(
    ("model", "point"),
    [
        ({"flip_error": 0.01}, -2),
        ({"flip_error": -1e-30}, -9),
        ({"tilt": 1e-20}, -7),
        ({"width": 1e-25}, -8),
        ({"width": 2e-3, "flip_error": 0.02, "tilt": -0.1}, -2),
        ({"width": 3.0}, 1),
        ({"flip_noise": 1e-18, "tilt_noise": 2e-18, "tilt": 1e-18, "seed": 5}, -6),
        ({"flip_noise": 1e-12, "width": 1e-13}, -6),
    ],
)
def test_qdd_against_the_literal_product(either_kernel, model, point):
    bath, pulses = small_bath(qubits=3), PulseModel(**model)
    turns = [(pulse.flip, pulse.tilt) for pulse in pulses.play(["X"] * 20)]
    expected = check(QDD_3_3, bath, point, turns=turns, width=pulses.width, bits=300)
    assert_digits(engine(qddlab.qdd(3, 3), bath, point, pulses=pulses), expected)


@pytest.mark.parametrize("cycles", [1, 2, 3, 4, 9])
@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        (
            [(1, "X"), (2, "Y-"), (1, "")],
            lambda n: rows_of([1, 2] + [2, 2] * (n - 1) + [1], "X Y- " * n + "."),
        ),
        (
            [(0, "Z"), (1, "X"), (1, "Y")],
            lambda n: rows_of([0] + [1, 1] * n, "Z " + "X Y+Z " * (n - 1) + "X Y"),
        ),
        ([(1, "XZ"), (1, "IY")], lambda n: rows_of([1, 1] * n, "XZ IY " * n)),
    ],
)
@pytest.mark.parametrize("width", [0, 2e-4])
def test_repeated_cycles_and_net_rotations(rows, merged, cycles, width):
    sequence = qddlab.Sequence.from_intervals(rows).repeated(cycles)
    bath, pulses = (
        small_bath(system_qubits=sequence.qubits),
        PulseModel(flip_error=0.003, width=width),
    )
    expected = check(merged(cycles), bath, -3, turns=[(0.003, 0)] * 99, width=width, bits=150)
    assert_digits(engine(sequence, bath, -3, pulses=pulses), expected)


def test_finite_pulses_against_qutips_solver():
    bath, tau, width, flip, tilt = small_bath(), 0.1, 0.03, 0.02, 0.05
    sigmas = [qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    h = sum(qutip.tensor(sigmas[i], qutip.Qobj(op)) for i, op in bath.operators.items())
    # QDD(1,1): Z at τ, Z then X around 2τ, Z at 3τ, Z then X around 4τ.
    starts = {
        3: [tau - width / 2, 2 * tau - width, 3 * tau - width / 2, 4 * tau - width],
        1: [2 * tau, 4 * tau],
    }

    def rate(axis):
        return lambda t: (
            math.pi * (1 + flip) / (2 * width) * any(0 <= t - s < width for s in starts[axis])
        )

    axes = {a: math.cos(tilt) * sigmas[a] + math.sin(tilt) * sigmas[a % 3 + 1] for a in starts}
    terms = [[qutip.tensor(axes[a], qutip.qeye(4)), rate(a)] for a in starts]
    options = {"atol": 1e-13, "rtol": 1e-12, "max_step": width / 20, "nsteps": 10**6}
    u = qutip.propagator(qutip.QobjEvo([h, *terms]), 4 * tau + width, options=options)
    traces = [(u * qutip.tensor(sigma, qutip.qeye(4))).ptrace(1).full() for sigma in sigmas]
    d = math.sqrt(2 - np.linalg.norm(traces[0], "nuc") / 4)
    pulses = PulseModel(flip_error=flip, tilt=tilt, width=width)
    expected = np.log10([*map(np.linalg.norm, traces[1:]), d])
    assert_digits(engine(qddlab.qdd(1, 1), bath, -1, pulses=pulses), expected, 1e-5)


def test_a_perfect_model_is_the_ideal_path():
    sequence, bath = qddlab.qdd(3, 2), small_bath()
    assert not PulseModel(flip_error=-0.0, seed=9).imperfections
    assert (
        engine(sequence, bath, -5, pulses=PulseModel(seed=9)) == engine(sequence, bath, -5)
    ).all()


def test_noise_follows_the_seed_and_has_its_size():
    def flips(seed):
        return [
            pulse.flip
            for pulse in PulseModel(flip_error=0.1, flip_noise=0.01, seed=seed).play(["X"] * 4000)
        ]

    assert flips(1) == flips(1) != flips(2)
    assert (np.mean(flips(1)), np.std(flips(1))) == pytest.approx((0.1, 0.01), rel=0.05)


@pytest.mark.parametrize("tau", [0.1, 0.3, 7e-7, 1 / 3])
def test_pulses_that_touch_are_valid(tau):
    bath, rows = small_bath(), rows_of([1] * 4, "X Y X Y")
    values = engine(qddlab.cdd(1), bath, math.log10(tau), pulses=PulseModel(width=tau))
    assert_digits(values, check(rows, bath, math.log10(tau), turns=[(0, 0)] * 4, width=tau))


@pytest.mark.parametrize("clock", [0, 0.004])
@pytest.mark.parametrize(
    "sequence", [qddlab.qdd(3, 3), qddlab.cpmg().repeated(9), qddlab.cdd(2)], ids=repr
)
def test_overlap_is_refused_with_a_tau_that_fits(sequence, clock):
    bath, pulses = small_bath(), PulseModel(width=0.01, clock=clock)
    with pytest.raises(qddlab.InputError, match="overlap") as refusal:
        qddlab.error_curve(sequence, bath, [-1, -2.5], pulses=pulses)
    fits = math.log10(float(re.search(r"fits is (\S+)", str(refusal.value))[1]))
    assert np.isfinite(engine(sequence, bath, fits, pulses=pulses)).all()
    if not clock:
        with pytest.raises(qddlab.InputError, match="overlap"):
            engine(sequence, bath, fits - 1e-6, pulses=pulses)


def test_the_clock_rounds_times_and_keeps_the_duration():
    # UDD(3) has pulses at 1, 3.414, 5.828 and 6.828 τ, and the clock ticks every 0.4 τ.
    bath, total = small_bath(), 4 + 2 * math.sqrt(2)
    rows = rows_of(["1.2", "2.4", "2.4", total - 6], "X X X X")
    assert_digits(
        engine(qddlab.udd(3), bath, -5, pulses=PulseModel(clock=4e-6)), check(rows, bath, -5)
    )


def test_a_clock_that_every_pulse_already_meets_changes_nothing():
    bath, sequence = qddlab.Bath.random(0, qubits=2), qddlab.qdd(2, 2)
    assert_digits(
        engine(sequence, bath, -9, pulses=PulseModel(clock=1e-6)), engine(sequence, bath, -9)
    )


def test_a_clock_can_spoil_a_perfect_echo_at_one_tau_only():
    bath, pulses = qddlab.Bath(B_z=[[1.0]]), PulseModel(clock=0.01)
    curve = qddlab.error_curve(qddlab.hahn(), bath, [-1, math.log10(0.012), -2], pulses=pulses)
    assert_digits(curve.log10_E_z, [-np.inf, math.log10(2 * math.sin(0.004)), -np.inf])


@pytest.mark.parametrize(
    "model", [{"width": -1}, {"flip_error": math.nan}, {"flip_noise": -0.1}, {"seed": -1}]
)
def test_bad_models_are_named(model):
    with pytest.raises(qddlab.InputError, match=next(iter(model))):
        PulseModel(**model)
