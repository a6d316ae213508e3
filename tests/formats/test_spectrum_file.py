import math

import numpy as np
import pytest

import qddlab

pytestmark = pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")
TAU = math.tau
CLEAN = "frequency (Hz),psd (Hz^2/Hz)\n1e3,400\n1e5,4\n"


def load(tmp_path, content):
    path = tmp_path / "my psd.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return qddlab.Spectrum.load(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace("400", "400,0").encode("utf-16"),
        "# f [kHz]  S(f) [kHz²/Hz]\n100 4e-6\n1 4e-4\n",
        ",Freq_Hz,ASD (Hz/sqrt(Hz))\n0,0,0\n1,1e3,20\n2,1e5,2\n",
        "Frequency,PSD\nkHz,Hz^2/Hz\n1,400\n100,4\n",
        "frequency (Hz),two-sided psd (Hz^2/Hz)\n1e3,200\n1e5,2\n",
        f"omega (rad/s),psd ((rad/s)^2/(rad/s))\n{TAU}e3,{TAU * 400}\n{TAU}e5,{TAU * 4}",
        f"frequency (Hz),psd (rad^2/s^2/Hz)\n1e3,{math.tau**2 * 400}\n1e5,{math.tau**2 * 4}\n",
        f'frequency (Hz),"S (rad^2/s, two-sided)"\n1e3,{TAU**2 * 200}\n1e5,{TAU**2 * 2}\n',
    ],
)
def test_every_form_is_the_same_spectrum(tmp_path, content):
    spectrum = load(tmp_path, content)
    values = spectrum(math.tau * np.array([999, 1e4, -1e4, 1.1e5]))
    np.testing.assert_allclose(values, math.tau**2 / 2 * np.array([0, 40, 40, 0]), rtol=1e-12)
    # The variance of the qubit's frequency in Hz is the area under the one-sided psd.
    assert spectrum.parts[0].rms == pytest.approx(math.tau * math.sqrt(4e5 * math.log(100)))


def test_a_file_a_formula_and_a_dense_noisy_table_agree(tmp_path):
    def value(spectrum):
        noise = qddlab.Noise(z=spectrum)
        return qddlab.decay_curve(qddlab.udd(5), noise, "100us").log10_infidelity[0]

    formula = qddlab.Spectrum.power_law("4e5 Hz^2/Hz", 1, "1kHz", "100kHz")
    assert value(load(tmp_path, CLEAN)) == pytest.approx(value(formula), abs=1e-8)

    hertz = np.linspace(1e3, 1e5, 3000)
    psd = 1e-6 * np.random.default_rng(0).exponential(size=len(hertz)) ** 3
    rows = "".join(f"{f},{level}\n" for f, level in zip(hertz, psd, strict=True))
    jagged = load(tmp_path, CLEAN.partition("\n")[0] + "\n" + rows)
    omega = math.tau * np.linspace(1e3, 1e5, 2999 * 400 + 1)
    passed = qddlab.filter_function(qddlab.udd(5), 1e-4, omega)
    first_order = np.trapezoid(jagged(omega) * passed, omega) / 4 / math.pi
    assert value(jagged) == pytest.approx(math.log10(first_order), abs=2e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1e3,400\n1e5,4\n", r"no header with units.*frequency \(Hz\),psd"),
        ("frequency,psd\n1,1\n2,1\n", "do not both name a unit"),
        ("frequency (Hz),S(f)\n1,1\n2,1\n", "do not both name a unit"),
        (CLEAN.replace("Hz^2/Hz", "dBm/Hz"), "Decibels"),
        (CLEAN.replace("Hz^2/Hz", "rad^2/s"), "could be off by 2π"),
        (CLEAN.replace("(Hz),", "(mhz),"), "mega or milli"),
        ("# two-sided\n" + CLEAN, "say which this is"),
        (CLEAN + "1e3,7\n", "lines 2 and 4 have the same frequency"),
        (CLEAN + "-1e3,7\n", "line 4.*negative frequencies"),
        (CLEAN + "1e6,nan\n", "line 4: the psd is 'nan'"),
        (CLEAN + "1e6,#N/A\n", "line 4 has the spreadsheet error"),
        (CLEAN.replace("1e5,4\n", ""), "at least two"),
        ("f (Hz),psd (Hz^2/Hz),psd fit (Hz^2/Hz)\n1,1,1\n2,1,1\n", "keep one psd"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    with pytest.raises(qddlab.InputError, match=rf"my psd\.csv.*{message}"):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "0,9\n", "zero frequency"),
        (CLEAN + "1e6,0\n", "a psd of 0"),
        ("f (Hz),psd (Hz^2/Hz),error\n1,1,5\n2,1,5\n", "'error' is not used"),
    ],
)
def test_what_is_left_out_is_announced(tmp_path, content, message):
    with pytest.warns(UserWarning, match=message):
        load(tmp_path, content)
