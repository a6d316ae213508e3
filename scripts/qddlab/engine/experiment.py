"""One bath, one pulse model and one norm: measures of sequences at a given τ and precision."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import NamedTuple

import flint
import numpy as np

from qddlab import limits
from qddlab.arithmetic import scalars
from qddlab.arithmetic.limbs import Complexes, Matrix, Precision, exact_sum
from qddlab.engine.ideal_pulses import Outlook, ideal_propagators
from qddlab.engine.measures import NORMS, Measures, Traces, measure, partial_traces
from qddlab.engine.real_pulses import real_propagator
from qddlab.errors import InputError, require, suggestion
from qddlab.models import timeline
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel, as_typed
from qddlab.primitives import pauli
from qddlab.sequences.sequence import Sequence

# Propagators are measured in batches that fit the cache.
_BATCH_BYTES = 2**20


class Target(NamedTuple):
    """A sequence to measure. Only intermediate errors keep its ideal net rotation in."""

    sequence: Sequence
    keep_rotation: bool = False


@dataclass(frozen=True)
class Experiment:
    bath: Bath
    pulses: PulseModel
    norm: str

    def __post_init__(self) -> None:
        require("the bath", self.bath, Bath, "qddlab.Bath.random(seed=0)")
        require("pulses", self.pulses, PulseModel, "qddlab.PulseModel(flip_error=0.01)")
        if self.norm not in NORMS:
            raise InputError(
                f"the norm {self.norm!r} is unknown; {suggestion(str(self.norm), NORMS)}"
            )

    def check(self, sequence: Sequence, grid: list[float]) -> None:
        """Refuse what cannot be simulated, before any work is done."""
        require("the sequence", sequence, Sequence, "qddlab.qdd(3, 4)")
        bath = self.bath
        check_qubits(sequence, bath.system_qubits)
        check_timing(sequence, self.pulses, grid, bath.J, bath.beta)

    @cached_property
    def scale(self) -> float:
        """A power of two just above ‖H‖, the detuning included."""
        bath = self.bath
        detuning = bath.system_qubits * abs(self.pulses.detuning) / 2
        return 2.0 ** math.frexp((bath.J + bath.beta + detuning) * (1 + 1e-9))[1]

    def measure(
        self,
        requests: list[tuple[Target, float]],
        log10_jtau: float,
        stretch: float = 1.0,
        outlook: Outlook | None = None,
    ) -> list[tuple[Measures, Precision]]:
        """Measure each target with at least the bits asked for. `stretch` multiplies all times."""
        n, qubits = self.bath.total_dimension, self.bath.system_qubits
        most = max(bits for _, bits in requests)
        finest = Precision.of(most, n)
        if outlook and finest.limbs > 1:
            finest = outlook.format_for(most, n)
        jobs = [(target, finest.with_bits(bits)) for target, bits in requests]
        done: list[tuple[Target, Precision]] = []
        measures: list[Measures] = []
        waiting: list[Traces] = []

        def measure_waiting() -> None:
            rotations = [self._pauli_to_apply(target) for target, _ in done[len(measures) :]]
            measures.extend(measure(waiting, rotations, qubits, self.norm) if waiting else [])
            waiting.clear()

        for precision, targets, propagators in self._propagators(
            jobs, log10_jtau, stretch, outlook
        ):
            size = max(1, _BATCH_BYTES // (16 * precision.limbs * n * n))
            for start in range(0, len(targets), size):
                waiting.append(partial_traces(list(islice(propagators, size)), qubits, precision))
                done += [(target, precision) for target in targets[start : start + size]]
                if (len(done) - len(measures)) * 16 * n * n >= _BATCH_BYTES:
                    measure_waiting()
        measure_waiting()
        results = dict(zip(done, measures, strict=True))
        return [(results[job], job[1]) for job in jobs]

    def _is_ideal(self, sequence: Sequence) -> bool:
        """Whether the toggling frame serves, in which pulses cost nothing."""
        return sequence.is_pauli and self.pulses.has_ideal_pulses

    def _pauli_to_apply(self, target: Target) -> int:
        """Ideal propagators come without the net rotation, and real ones with a Pauli one."""
        sequence = target.sequence
        wrong_frame = self._is_ideal(sequence) == target.keep_rotation
        return sequence.rotation if sequence.is_pauli and wrong_frame else 0

    def _propagators(
        self,
        jobs: list[tuple[Target, Precision]],
        log10_jtau: float,
        stretch: float,
        outlook: Outlook | None,
    ) -> Iterator[tuple[Precision, list[Target], Iterator[Matrix]]]:
        """Groups of targets of one precision, each with their propagators."""
        ideal: dict[Precision, list[Target]] = defaultdict(list)
        real: dict[Precision, list[Target]] = defaultdict(list)
        for target, precision in jobs:
            (ideal if self._is_ideal(target.sequence) else real)[precision].append(target)

        def times(precision: Precision) -> tuple[int, int, int]:
            return _times(self.pulses, log10_jtau, self.bath.J, (self.scale, stretch), precision)

        if ideal:
            groups = {p: [target.sequence for target in targets] for p, targets in ideal.items()}
            tau, _, _ = times(max(ideal))
            for precision, matrices in ideal_propagators(groups, self._generator, tau, outlook):
                yield precision, ideal[precision], matrices
        for precision, targets in real.items():
            yield precision, targets, self._real(targets, times(precision), precision)

    def _real(
        self, targets: list[Target], times: tuple[int, int, int], precision: Precision
    ) -> Iterator[Matrix]:
        generator = self._generator(precision)
        for sequence, keep_rotation in targets:
            model = self.pulses if sequence.pulse_count else PulseModel()
            undo = not (sequence.is_pauli or keep_rotation)
            yield real_propagator(sequence, model, generator, times, precision, undo)

    @cached_property
    def _generator(self) -> Callable[[Precision], Matrix]:
        return lru_cache(maxsize=4)(partial(exact_sum, self._scaled_terms))

    @cached_property
    def _scaled_terms(self) -> list[Complexes]:
        """The terms of H / `scale`. Their sum would round in doubles."""
        bath, qubits = self.bath, self.bath.system_qubits
        terms = [term * (bath.scale / self.scale) for term in bath.scaled_terms]
        for qubit in range(qubits if self.pulses.detuning else 0):
            sigma_z = np.kron(pauli.matrix(3 << 2 * qubit, qubits), np.eye(bath.dimension))
            terms.append(sigma_z * (self.pulses.detuning / 2 / self.scale))
        return terms


def _times(
    pulses: PulseModel, log10_jtau: float, J: float, scales: tuple[float, ...], precision: Precision
) -> tuple[int, int, int]:
    """τ, the pulse width and the clock's period, times all the `scales`, in fixed point."""

    def formula() -> list[flint.arb]:
        tau = flint.arb(10) ** as_typed(log10_jtau) / J
        return [
            math.prod(scales, start=time)
            for time in (tau, as_typed(pulses.width), as_typed(pulses.clock))
        ]

    tau, width, clock = scalars.evaluate(formula, scalars.scalar_bits(precision))
    return tau, width, clock


def check_qubits(sequence: Sequence, system_qubits: int) -> None:
    if sequence.qubits != system_qubits:
        raise InputError(
            f"{sequence.name} acts on {sequence.qubits} qubit(s) but the bath couples to "
            f"{system_qubits}; use a bath with system_qubits = {sequence.qubits}"
        )


def check_timing(
    sequence: Sequence, pulses: PulseModel, grid: list[float], J: float, beta: float
) -> None:
    """Refuse a run that is too long, or whose pulses overlap at some τ of the grid."""
    duration = sequence.duration * 10 ** max(grid) / J + pulses.width * sequence.pulse_count
    if (phase := (J + beta + abs(pulses.detuning)) * (duration + pulses.clock)) > limits.PHASE:
        raise InputError(
            f"{sequence.name} at log10_Jtau = {max(grid):g} has ‖H‖T = {phase:.1e}; "
            f"the limit is {limits.PHASE:.0e}, so shorten τ"
        )
    if not (pulses.width and sequence.pulse_count):
        return
    fits = timeline.shortest_tau(sequence, pulses)
    for point in sorted(x for x in grid if 10**x / J < fits):
        precision = Precision.of(128, 2)
        times = _times(pulses, point, J, (1 / fits,), precision)
        try:
            timeline.played(sequence, pulses, *times, scalars.scalar_bits(precision))
        except timeline.OverlapError:
            raise timeline.OverlapError(
                f"pulses of width {pulses.width:g} overlap in {sequence.name} at τ = "
                f"{10**point / J:.6g} (log10_Jtau = {point:g}); the shortest τ that fits is "
                f"{fits:.14g} (log10_Jtau = {math.ceil(1e4 * math.log10(J * fits) - 1e-9) / 1e4:g})"
            ) from None
