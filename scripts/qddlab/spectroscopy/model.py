"""Least squares for given parts: signal = offset + contrast × exp(−χ)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from qddlab.arithmetic.limbs import Floats
from qddlab.models.pulse_model import PulseModel
from qddlab.spectroscopy.curves import Curves
from qddlab.spectroscopy.filters import Filters, Zone
from qddlab.spectroscopy.parts import KINDS, Line, Part

CONTRASTS = ("shared", "each")
#: The filters are good to about this share of the contrast, so no fit is judged more finely.
MODEL_ERROR = 2e-3
_MOST_CORRELATION = 0.9
_SMALLEST_STEP = 1e-12
_ROOM_TO_MOVE = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """`contrast` is None for a coherence, or else one of `CONTRASTS`."""

    curves: Curves
    pulses: PulseModel
    relaxation_rate: float
    contrast: str | None
    zones: tuple[Zone, ...] = ()

    @cached_property
    def filters(self) -> Filters:
        return Filters.of(self.curves, self.pulses, self.zones)

    @cached_property
    def groups(self) -> Floats:
        """A column for each contrast, with ones at its points."""
        names, count = self.curves.names, len(self.curves.names)
        if self.contrast == "each":
            return (names[:, None] == list(self.curves.members)).astype(float)
        return np.ones((count, int(bool(self.contrast))))

    @cached_property
    def first_levels(self) -> Floats:
        """A guess at the contrasts and the offsets, from the ends of the curves."""
        values, members = self.curves.values, self.curves.members.values()
        ends = np.array([[values[own[:2]].mean(), values[own[-3:]].mean()] for own in members])
        sense = np.sign((ends[:, 0] - ends[:, 1]).sum()) or 1
        levels = []
        for group in self.groups.T:
            lost, full = np.quantile(sense * values[group > 0], [0.05, 0.98]) * sense
            levels.append([full - lost or 1, lost])
        return np.array(levels).reshape(-1, 2).T

    @cached_property
    def sizes(self) -> Floats:
        """About each point's contrast."""
        return (
            np.abs(self.groups @ self.first_levels[0])
            if self.contrast
            else np.ones(len(self.groups))
        )

    @cached_property
    def errors(self) -> Floats:
        """With no error bars, all points count alike."""
        return self.curves.errors if self.curves.has_errors else self.sizes


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    parts: tuple[Part, ...]
    #: A row of contrasts, and one of offsets.
    levels: Floats

    def chi(self, filters: Filters) -> Floats:
        relaxation = filters.relaxation * self.problem.relaxation_rate
        return sum((part.chi(filters) for part in self.parts), relaxation)

    @cached_property
    def coherences(self) -> Floats:
        return np.exp(-self.chi(self.problem.filters))

    @cached_property
    def contrasts_and_offsets(self) -> Floats:
        """Of each point."""
        return self.levels @ self.problem.groups.T + [[not self.problem.contrast], [0]]

    @cached_property
    def residuals(self) -> Floats:
        contrasts, offsets = self.contrasts_and_offsets
        signals = offsets + contrasts * self.coherences
        return (signals - self.problem.curves.values) / self.problem.errors

    @cached_property
    def sensitivities(self) -> Floats:
        """The derivative of each residual by its point's χ."""
        return -self.contrasts_and_offsets[0] * self.coherences / self.problem.errors

    @cached_property
    def cost(self) -> float:
        """The sum of the squared residuals, and of what the filters' own error would leave."""
        floors = MODEL_ERROR * self.problem.sizes / self.problem.errors
        return float(self.residuals @ self.residuals + floors @ floors)

    @cached_property
    def redundancy(self) -> float:
        """How many points are worth one, given that neighbouring residuals are alike."""
        curves = [self.residuals[own] for own in self.problem.curves.members.values()]
        likeness = sum(own[1:] @ own[:-1] for own in curves) / self.cost
        likeness = min(max(likeness, 0), _MOST_CORRELATION)
        return (1 + likeness) / (1 - likeness)

    def chi_slopes(self, filters: Filters) -> Floats:
        """The derivatives of χ by all the parts' numbers."""
        return np.hstack(
            [np.empty((len(filters.static), 0)), *(p.slopes(filters) for p in self.parts)]
        )

    def jacobian(self) -> Floats:
        """By the parts' numbers, then the contrasts, then the offsets."""
        by_offsets = self.problem.groups / self.problem.errors[:, None]
        by_parts = self.sensitivities[:, None] * self.chi_slopes(self.problem.filters)
        return np.hstack([by_parts, by_offsets * self.coherences[:, None], by_offsets])

    def zones(self, room: float) -> tuple[Zone, ...]:
        return tuple(k.zone(numbers, room) for k, numbers in self.parts if isinstance(k, Line))

    def resolved(self) -> "Model":
        """On filters that resolve its lines at every harmonic."""
        have = self.problem.zones
        if all(any(z.low <= own.low and own.high <= z.high for z in have) for own in self.zones(0)):
            return self
        return replace(self, problem=replace(self.problem, zones=self.zones(_ROOM_TO_MOVE)))

    def in_order(self) -> "Model":
        """Its parts by kind; those of one kind by frequency or correlation time."""
        kinds = list(KINDS)
        return self.with_parts(
            sorted(self.parts, key=lambda p: (kinds.index(p.kind.name), *p.numbers[1:]))
        )

    def with_parts(self, parts: list[Part]) -> "Model":
        return replace(self, parts=tuple(parts))

    def fitted(self, most_steps: int, tolerance: float) -> "Model":
        # Imported here because it takes half a second.
        from scipy.optimize import least_squares

        if not self.parts:
            return self
        bounds = [own for p in self.parts for own in p.kind.bounds(self.problem.filters, p.numbers)]
        low, high = np.array([*bounds, *[(-np.inf, np.inf)] * self.levels.size]).T
        start = np.concatenate([*(part.numbers for part in self.parts), self.levels.ravel()])
        result = least_squares(
            lambda numbers: self._at(numbers).residuals,
            start.clip(low, high),
            lambda numbers: self._at(numbers).jacobian(),
            (low, high),
            ftol=tolerance,
            xtol=_SMALLEST_STEP,
            x_scale=1 / np.hypot(np.linalg.norm(self.jacobian(), axis=0), self.prior_weights),
            max_nfev=most_steps,
        )
        # The bounds on a line's width follow its frequency, so the start may have been moved.
        return min(self._at(result.x), self, key=lambda own: own.cost)

    @property
    def prior_weights(self) -> Floats:
        """One over how uncertain each number of the `jacobian` is before any data."""
        priors = [own for part in self.parts for own in part.kind.priors(part.numbers)]
        return 1 / np.concatenate([priors, np.tile(np.abs(self.problem.first_levels[0]), 2)])

    def _at(self, numbers: Floats) -> "Model":
        ends = np.cumsum([0, *(len(part.numbers) for part in self.parts)])
        spans = zip(self.parts, pairwise(ends), strict=True)
        parts = tuple(Part(part.kind, numbers[start:end]) for part, (start, end) in spans)
        return Model(self.problem, parts, numbers[ends[-1] :].reshape(2, -1))
