"""Exact infidelities against stored values, sums in Arb, filter_functions and known laws."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from flint import acb, arb, ctx

import qddlab
from helpers import DATA, assert_digits, stored_noise
from peer_filter import peer_log10_infidelity
from qddlab import Noise, Spectrum

VALUES = pd.read_csv(DATA / "noise_values.csv").query("flip_error == 0")


def exact(sequence, spectrum, duration, pulses=None, axis="z"):
    curve = qddlab.decay_curve(sequence, Noise(**{axis: spectrum}), [duration], pulses)
    assert curve.relative_se[0] == 0
    return curve.log10_infidelity[0]


def log10_of_variance(variance):
    return float((-(-arb(variance) / 2).expm1() / 2).log() / arb(10).log())


def edges_of(sequence):
    """In units of the duration, at Arb's working precision."""
    times = np.cumsum([0, *(length.fixed(ctx.prec) for length, _ in sequence.flat())], dtype=object)
    return [arb(time) / times[-1] for time in times]


@pytest.mark.parametrize("row", list(VALUES.itertuples()), ids=lambda row: row.sequence)
def test_reference_values(row):
    value = exact(qddlab.parse_sequence(row.sequence), stored_noise(row).z, row.duration)
    assert_digits(value, row.log10_infidelity, 1e-6)


@pytest.mark.parametrize(
    ("name", "exponent", "low", "high"),
    [
        ("udd(10)", 0, 0, 0.5),
        ("udd(30)", 1, 1e-3, 25),
        ("udd(60)", 0, 0, 1e-2),
        ("hahn*5", 2.5, 0.1, 300),
        ("hahn*4", -1, 0, 1e-7),
        ("udd(3)*3", 1, 30, 31),
        ("free", 0, 0, 200),
    ],
)
def test_power_laws_against_a_quadrature_in_arb(name, exponent, low, high):
    sequence, level = qddlab.parse_sequence(name), 1e-3
    with ctx.workprec(1100 if name == "udd(60)" else 300):
        edges = edges_of(sequence)
        signs = np.cumprod([1, *(-1 if pulse else 1 for _, pulse in sequence.flat())]).tolist()
        gaps = list(zip(pairwise(edges), signs, strict=False))

        def integrand(omega):
            def transform(w):
                return sum(
                    y * (b - a) * (w * (b - a) / 2).sinc() * (acb(0, 1) * w * (a + b) / 2).exp()
                    for (a, b), y in gaps
                )

            return omega**-exponent * transform(omega) * transform(-omega)

        cuts = (
            np.linspace(low, high, 4 + int(high / 4)) if high > 100 else np.linspace(low, high, 4)
        )
        cuts = sorted({*cuts, *(np.geomspace(low, high, 12) if low else [])})
        rule = [arb.legendre_p_root(40, k, weight=True) for k in range(40)]
        total = sum(
            weight * (b - a) / 2 * integrand(acb((a + b) / 2 + x * (b - a) / 2)).real
            for a, b in pairwise(cuts)
            for x, weight in rule
        )
        expected = log10_of_variance(level * total.mid() / arb.pi())
    assert_digits(
        exact(sequence, Spectrum.power_law(level, exponent, low, high), 1), expected, 1e-6
    )


@pytest.mark.parametrize("rate", [1e-40, 1e-9, 0.3, 1e4, 1e12])
@pytest.mark.parametrize("name", ["free", "hahn*3", "udd(7)", "knill(xy4)*2"])
def test_a_lorentzian_against_its_double_sum(name, rate):
    sequence = qddlab.parse_sequence(name)
    with ctx.workprec(800):
        edges = edges_of(sequence)
        signs = np.cumprod([1, *(-1 if pulse else 1 for _, pulse in sequence.flat())])[:-1]
        jumps = list(zip(np.diff([0, *signs, 0]).tolist(), edges, strict=True))
        variance = -sum(
            a * b * ((x := abs(s - t) * rate) + (-x).expm1()) for a, s in jumps for b, t in jumps
        )
        expected = log10_of_variance(variance / arb(rate) ** 2)
    assert_digits(exact(sequence, Spectrum.lorentzian(1, 1 / rate), 1), expected)


@pytest.mark.parametrize("name", ["free", "udd(5)", "cpmg(200)"])
def test_a_flat_band_far_past_the_pulses_is_white_noise(name):
    sequence = qddlab.parse_sequence(name)
    white = exact(sequence, Spectrum.white(0.3), 1)
    assert_digits(white, math.log10((1 - math.exp(-0.15)) / 2))
    assert_digits(exact(sequence, Spectrum.power_law(0.3, 0, 0, 1e15), 1), white, 1e-6)


def test_static_noise_a_detuning_and_a_clock():
    static, detuned = Spectrum.static(2.0), qddlab.PulseModel(detuning=0.7)
    assert exact(qddlab.udd(5), static, 1, detuned) == -np.inf
    expected = (1 - math.exp(-2) * math.cos(0.7)) / 2
    assert_digits(exact(qddlab.free(), static, 1, detuned), math.log10(expected))
    # The echo's pulse moves from 0.5 to 0.6.
    late = exact(qddlab.hahn(), static, 1, qddlab.PulseModel(clock=0.3))
    assert_digits(late, log10_of_variance((2 * 0.2) ** 2))


def test_noise_along_x_sees_the_pulses_about_y_and_z():
    spectrum = Spectrum.lorentzian(1, 5)
    assert exact(qddlab.udd(4, "Z"), spectrum, 1, axis="x") == exact(qddlab.udd(4), spectrum, 1)
    assert exact(qddlab.udd(4), spectrum, 1, axis="x") == exact(qddlab.free(), spectrum, 1)


@pytest.mark.filterwarnings("ignore:'where' used without")
@pytest.mark.parametrize("name", ["hahn", "xy8*2", "udd(6)", "ur(6)"])
def test_filter_functions_agrees(name):
    sequence, spectrum = qddlab.parse_sequence(name), Spectrum.power_law(1e10, 1, 1e4, 1e8)
    theirs = peer_log10_infidelity(sequence, spectrum, 1e-6, 1e4, 1e8, points=20_000)
    assert_digits(exact(sequence, spectrum, 1e-6), theirs, 1e-6)


def test_the_filter_function_integrates_to_the_infidelity():
    omega, spectrum = np.linspace(1, 40, 40_001), Spectrum.power_law(1e-9, 1, 1, 40)
    overlap = np.trapezoid(spectrum(omega) * qddlab.filter_function(qddlab.kdd(), 1, omega), omega)
    assert_digits(math.log10(overlap / 4 / math.pi), exact(qddlab.kdd(), spectrum, 1), 1e-6)


def test_udd_wins_under_a_sharp_cut_off_and_cpmg_under_a_soft_one():
    sharp, soft = Spectrum.power_law(1, 0, 0, 8), Spectrum.lorentzian(1, 1)
    assert exact(qddlab.udd(10), sharp, 1) < exact(qddlab.cpmg(10), sharp, 1) - 4
    assert exact(qddlab.udd(10), soft, 1) > exact(qddlab.cpmg(10), soft, 1)


def test_points_of_a_spectrum_that_lie_one_panel_apart_change_nothing(tmp_path):
    def infidelity(omegas):
        path = tmp_path / "psd.csv"
        path.write_text(
            "omega (rad/s),two-sided psd (rad^2/s)\n" + "".join(f"{w},1e-3\n" for w in omegas)
        )
        noise = qddlab.Noise(z=qddlab.Spectrum.load(path))
        return qddlab.decay_curve(qddlab.udd(100), noise, [1.0]).log10_infidelity[0]

    assert infidelity(range(3, 2004, 20)) == pytest.approx(infidelity([3, 2003]), abs=1e-6)


def test_a_long_list_has_the_value_of_the_repeated_cycle():
    rows = [(1, "X"), *[(2, "X")] * 2999, (1, "")]
    spectrum = Spectrum.power_law(1e8, 1, 1e2, 1e7) + Spectrum.line(1e4, 3.1e6, 2e4)
    listed = exact(qddlab.Sequence.from_intervals(rows), spectrum, 3e-3)
    assert_digits(listed, exact(qddlab.cpmg(3000), spectrum, 3e-3), 1e-6)


@pytest.mark.parametrize(("centre", "width"), [(20, 0.5), (20, 0), (1, 2), (0, 3)])
def test_a_line_has_its_correlation(centre, width):
    lags = np.linspace(0, 1, 200_001)
    # The overlap of a Hahn echo's sign with itself, at each lag.
    overlap = np.where(lags < 0.5, 1 - 3 * lags, lags - 1)
    correlation = 4 * np.cos(centre * lags) * np.exp(-((width * lags) ** 2) / 2)
    expected = log10_of_variance(2 * np.trapezoid(overlap * correlation, lags))
    assert_digits(exact(qddlab.hahn(), Spectrum.line(2, centre, width), 1), expected, 2e-6)


@pytest.mark.parametrize("window", ["hann", "boxcar"])
def test_the_bins_of_an_fft_keep_their_power(window):
    path = DATA / f"spectra/mains_{window}.csv"
    spectrum = Spectrum.load(path)
    assert 10 ** exact(qddlab.hahn(), spectrum, 5e-3) == pytest.approx(1.356e-2, rel=2e-3)
    power = pd.read_csv(path).iloc[:, 1].sum() * math.tau**2
    assert spectrum.parts[0].rms ** 2 == pytest.approx(power)


@pytest.mark.parametrize(
    ("frequencies", "are_bins"),
    [
        (np.arange(50) * 24.4140625, True),
        (np.delete(np.arange(1.0, 50), 7), True),
        (np.linspace(1, 1e4, 50), False),
        (np.geomspace(1, 2, 50), False),
        ([1, 2, 3], False),
    ],
)
def test_which_files_are_ffts(frequencies, are_bins, tmp_path):
    path = tmp_path / "psd.csv"
    path.write_text("f (Hz),psd (Hz^2/Hz)\n" + "".join(f"{f:.5g},1\n" for f in frequencies))
    assert ("FFT bins" in str(Spectrum.load(path))) == are_bins
