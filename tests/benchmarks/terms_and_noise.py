"""The error terms of the catalogue, and exact dephasing beside filter_functions, on one core.

python tests/benchmarks/terms_and_noise.py
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import time
import warnings
from functools import partial

import qddlab
from peer_filter import peer_log10_infidelity
from qddlab.noise.dephasing.gaussian_phase import switching_of
from qddlab.sequences import catalogue

# The 1/f noise reaches a few times past the pulse rate.
PULSE_SPACING, LOW, HIGH = 1e-6, 1e2, 1e7
ACCURACY = 1e-6


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def terms():
    more = map(qddlab.parse_sequence, ("ur(64)", "bb1(xy16)", "udd(64)", "qdd(7,6)"))
    # RGA's members of 64 play 72 pulses, since those that coincide are not merged.
    chosen = [own for own in (*catalogue.members(), *more) if own.pulse_count <= 72]
    times = {own.name: seconds(partial(qddlab.error_terms, own)) for own in chosen}
    slowest = sorted(times, key=times.get)[:-4:-1]
    print(
        f"terms of {len(times)} sequences, the slowest:",
        *(f"{n} {times[n]:.1f} s;" for n in slowest),
    )


def ours(sequence, noise, duration):
    switching_of.cache_clear()
    return qddlab.decay_curve(sequence, noise, [duration]).log10_infidelity[0]


def noise():
    spectrum = qddlab.Spectrum.power_law(1e8, 1, LOW, HIGH)
    for count in (8, 64, 1000, 10_000):
        duration, train = count * PULSE_SPACING, qddlab.cpmg(count)
        # The same train as a file gives it, with nothing to say that it is periodic.
        rows = [(1, "X"), *[(2, "X")] * (count - 1), (1, "")]
        flat = qddlab.Sequence.from_intervals(rows)
        calls = [partial(ours, own, qddlab.Noise(z=spectrum), duration) for own in (train, flat)]
        periodic, listed = (seconds(call, 5) for call in calls)
        line = f"{count} pulses: {1e3 * periodic:.1f} ms, or {1e3 * listed:.1f} ms from a file"
        if count <= 1000:
            # The peer gets the fewest frequencies that are as accurate, found before timing.
            peer, points = partial(peer_log10_infidelity, train, spectrum, duration, LOW, HIGH), 257
            while abs(peer(points) - calls[0]()) > ACCURACY:
                points = 2 * points - 1
            theirs = seconds(partial(peer, points), 3 if count < 1000 else 1)
            line += f"; filter_functions {1e3 * theirs:.0f} ms at {points} frequencies, "
            line += f"{theirs / listed:.0f} times as long as the file"
        print(line)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "'where' used without")
    terms()
    noise()
