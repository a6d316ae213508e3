"""The options that describe classical noise."""

import argparse

from qddlab import units
from qddlab.cli.options import checked
from qddlab.errors import InputError
from qddlab.noise import notation
from qddlab.noise.spectrum import Noise, Spectrum

HELP = "\n".join(
    [
        "NOISE is a CSV or .xlsx file with the columns frequency (Hz),psd (Hz^2/Hz), or one of",
        *(f"  {usage}" for _, usage in notation.KINDS.values()),
        "Join several with +. The noise is b in H = b σ/2, so for z it is the qubit's frequency.",
        "A value in Hz is multiplied by 2π. lorentzian:100kHz,1ms needs no quotes.",
    ]
)


def add_noise(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("classical noise")
    for axis, flags in (
        ("z", ["--noise", "--noise-z"]),
        ("x", ["--noise-x"]),
        ("y", ["--noise-y"]),
    ):
        text = "dephasing; see below" if axis == "z" else f"along {axis}, in the rotating frame"
        group.add_argument(
            *flags, dest=f"noise_{axis}", action="append", default=[], metavar="NOISE", help=text
        )
    time = checked(units.seconds)
    group.add_argument("--T2-star", "--t2-star", type=time, metavar="TIME", help="a measured T2*")
    group.add_argument(
        "--T2-echo",
        "--t2-echo",
        type=time,
        metavar="TIME",
        help="and a Hahn echo's T2: dephasing is then the Lorentzian that gives both",
    )
    group.add_argument(
        "--T1",
        "--t1",
        type=time,
        metavar="TIME",
        help="the relaxation time, which is taken out of those two",
    )


def noise(arguments: argparse.Namespace) -> Noise | None:
    """None if no option describes any."""
    texts = {axis: getattr(arguments, f"noise_{axis}") for axis in "xyz"}
    spectra = {axis: [*map(notation.parse_spectrum, own)] for axis, own in texts.items()}
    times = arguments.T2_star, arguments.T2_echo
    if times.count(None) == 1:
        raise InputError("one coherence time does not fix the noise; give --T2-star and --T2-echo")
    if None not in times:
        spectra["z"].append(Spectrum.from_coherence_times(*times))
    if not any(spectra.values()) and arguments.T1 is None:
        return None
    return Noise(**{axis: sum(own, Spectrum()) for axis, own in spectra.items()}, T1=arguments.T1)
