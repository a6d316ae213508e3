"""Random histories of the noise, as its integral over each of a run's time steps."""

import math
from typing import NamedTuple

import numpy as np

from qddlab.arithmetic.limbs import Floats
from qddlab.noise.spectrum import Noise
from qddlab.noise.spectrum_parts import Bands, Lorentzian, Part, Static, White

# Slow noise does its harm in rare strong runs, so its mean is drawn this much wider, and weighted.
# The more axes have noise, the more the weights cost.
_WIDENING = {1: 2.0, 2: 1.7, 3: 1.5}
# A band is cut into strata no wider than this share of their frequency, nor than this over T.
_STRATUM_GROWTH, _STRATUM_PHASE = 0.2, 2.0
# The second limit holds up to this ωT for each pulse, past the filter's first two peaks.
_RESOLVED_PHASE_PER_PULSE = 3.5 * math.pi
# Below this ωT one stratum serves.
_STATIC_BELOW = 1e-4
_BLOCK_ENTRIES = 2**20
# Past this T_step / t_c, closed forms take over from their series.
_SHORT_STEP = 1e-3


class Histories(NamedTuple):
    """`integrals` has a row for each step; `with_total` is each row's covariance with their sum."""

    integrals: Floats
    with_total: Floats


def noise_vectors(
    noise: Noise, steps: Floats, pulses: int, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """∫ b dt over each step, of the shape (3, steps, count), and each history's weight."""
    # Imported here because it takes a quarter of a second.
    from scipy.special import ndtri

    vectors, weights = np.zeros((3, len(steps), count)), np.full(count, 1 / count)
    widening = _WIDENING[len(noise.axes)]
    for axis, spectrum in noise.axes.items():
        drawn = [histories(part, steps, pulses, count, random) for part in spectrum.parts]
        integrals, with_total = (np.sum(arrays, axis=0) for arrays in zip(*drawn, strict=True))
        # Swap each history's total for one from its own slice of the wider distribution.
        totals = widening * ndtri((random.permutation(count) + random.random(count)) / count)
        weights *= widening * np.exp(totals**2 * (widening**-2 - 1) / 2)
        if (variance := with_total.sum()) > 0:
            change = totals * math.sqrt(variance) - integrals.sum(axis=0)
            integrals += np.outer(with_total / variance, change)
        vectors["xyz".index(axis)] = integrals
    return vectors, weights


def histories(
    part: Part, steps: Floats, pulses: int, count: int, random: np.random.Generator
) -> Histories:
    """`count` histories over consecutive steps of these lengths, which may be zero."""
    match part:
        case Static(rms):
            values = rms * random.standard_normal(count)
            return Histories(np.outer(steps, values), rms**2 * steps * steps.sum())
        case White(level):
            normal = random.standard_normal((len(steps), count))
            return Histories(np.sqrt(level * steps)[:, None] * normal, level * steps)
        case Lorentzian():
            return _lorentzian(part, steps, count, random)
        case Bands():
            return _waves(*_frequencies(part, steps.sum(), pulses, random), steps, count, random)


def wave_count(part: Part, duration: float, pulses: int) -> int:
    """About how many waves make up one history."""
    return len(_strata(part, duration, pulses)) if isinstance(part, Bands) else 0


def _lorentzian(
    part: Lorentzian, steps: Floats, count: int, random: np.random.Generator
) -> Histories:
    """Exact for steps of any length: b at their ends, and then the integral given both ends."""
    rms, time = part.rms, part.correlation_time
    x = steps / time
    ends = rms * random.standard_normal((len(steps) + 1, count))
    ends[1:] *= np.sqrt(-np.expm1(-2 * x))[:, None]
    for early, late, kept in zip(ends[:-1], ends[1:], np.exp(-x).tolist(), strict=True):
        late += kept * early
    share = np.tanh(x / 2)
    unexplained = np.where(x > _SHORT_STEP, 2 * (x - 2 * share), x**3 / 6)
    own = rms * np.sqrt(unexplained)[:, None] * random.standard_normal((len(steps), count))
    integrals = time * (share[:, None] * (ends[:-1] + ends[1:]) + own)

    before, lost = np.cumsum(x) - x, -np.expm1(-x)
    after = before[-1] + x[-1] - before - x
    within = np.where(x > _SHORT_STEP, 2 * (x - lost), x**2 * (1 - x / 3 + x**2 / 12))
    with_total = within - lost * (np.expm1(-before) + np.expm1(-after))
    return Histories(integrals, (rms * time) ** 2 * with_total)


def _strata(bands: Bands, duration: float, pulses: int) -> Floats:
    """Where each stratum of frequencies starts."""
    low, high = bands.edges[0], bands.edges[-1]
    resolved = _RESOLVED_PHASE_PER_PULSE * (pulses + 4) / duration
    slowest = _STATIC_BELOW * min(1 / duration, high)
    cuts = [
        np.exp(np.arange(math.log(slowest), math.log(high), _STRATUM_GROWTH)),
        np.arange(0, min(resolved, high), _STRATUM_PHASE / duration),
        # Further up the filter falls as 1/ω², and the strata thin out in step with it.
        resolved / np.linspace(1, 0, 2 * pulses + 16, endpoint=False),
    ]
    every = np.concatenate(cuts)
    return np.unique([low, *every[(every > low) & (every < high)]])


def _frequencies(
    bands: Bands, duration: float, pulses: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """One ω from each stratum, drawn by the spectrum itself, and the stratum's share of ⟨b²⟩.

    Over many draws the correlation is then exactly the spectrum's, narrow lines included.
    """
    strata = _strata(bands, duration, pulses)
    starts, ends, band = bands.pieces(bands.edges[0], bands.edges[-1], strata)
    masses = bands.integrals(starts, ends, band)
    owners = np.searchsorted(strata, starts, "right") - 1
    totals = np.bincount(owners, masses).astype(float)
    filled = totals > 0
    # The shares within each stratum that has noise add up to one.
    shares = np.cumsum(masses / np.where(filled, totals, 1)[owners])
    places = np.arange(filled.sum()) + random.random(filled.sum())
    piece = np.searchsorted(shares, places).clip(max=len(shares) - 1)

    starts, ends, rise = starts[piece], ends[piece], bands.slopes[band[piece]] + 1
    share = random.random(len(piece))
    with np.errstate(divide="ignore", invalid="ignore"):
        spans = np.log(ends / starts)
        # How far into the piece, in ln ω, from the end that has more of the noise.
        depth = -np.log1p(share * np.expm1(-abs(rise) * spans)) / abs(rise)
        depth = np.where(rise == 0, share * spans, depth)
    return np.where(rise >= 0, ends * np.exp(-depth), starts * np.exp(depth)), totals[filled]


def _waves(
    omega: Floats, variances: Floats, steps: Floats, count: int, random: np.random.Generator
) -> Histories:
    """A cosine and a sine at each ω, with normal amplitudes."""
    duration = steps.sum()
    amplitudes = np.sqrt(variances)[:, None] * random.standard_normal((2, len(omega), count))
    # About the middle of the run, only the cosines have a total.
    with_total = variances * duration * np.sinc(omega * duration / math.tau)
    middles = np.cumsum(steps) - steps / 2 - duration / 2
    lengths, kinds = np.unique(steps, return_inverse=True)
    integrals, covariances = np.zeros((len(steps), count)), np.zeros(len(steps))
    for block in np.array_split(
        np.arange(len(omega)), 1 + len(omega) * len(steps) // _BLOCK_ENTRIES
    ):
        areas = (lengths[:, None] * np.sinc(np.outer(lengths, omega[block] / math.tau)))[kinds]
        phases = np.outer(middles, omega[block])
        cosines = areas * np.cos(phases)
        integrals += (
            cosines @ amplitudes[0, block] + (areas * np.sin(phases)) @ amplitudes[1, block]
        )
        covariances += cosines @ with_total[block]
    return Histories(integrals, covariances)
