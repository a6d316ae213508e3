"""One bath, one pulse model and one norm: measures of sequences at a given τ and precision."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import flint

from qddlab import limits
from qddlab.arithmetic import scalars
from qddlab.arithmetic.limbs import Matrix, Precision, exact_sum
from qddlab.engine.ideal_pulses import ideal_propagators
from qddlab.engine.measures import NORMS, Measures, measure
from qddlab.errors import InputError, require, suggestion
from qddlab.models import timeline
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel, as_typed
from qddlab.primitives import pauli
from qddlab.sequences.sequence import Sequence

_MEASURE_BATCH_BYTES = 2**20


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

    def measure(
        self, requests: list[tuple[Target, float]], log10_jtau: float, stretch: float = 1.0
    ) -> list[tuple[Measures, Precision]]:
        """Measure each target with at least the bits asked for. `stretch` multiplies all times."""
        n, qubits = self.bath.total_dimension, self.bath.system_qubits
        finest = Precision.of(max(bits for _, bits in requests), n)
        groups: dict[Precision, list[int]] = defaultdict(list)
        for index, (_, bits) in enumerate(requests):
            groups[finest.with_bits(bits)].append(index)
        sequences = {p: [requests[i][0].sequence for i in group] for p, group in groups.items()}

        results = {}
        for precision, propagators in self._propagators(sequences, log10_jtau, stretch):
            indices = groups[precision]
            size = max(1, _MEASURE_BATCH_BYTES // (16 * precision.limbs * n * n))
            for start in range(0, len(indices), size):
                batch = indices[start : start + size]
                rotations = [self._rotation_to_apply(requests[index][0]) for index in batch]
                matrices = list(islice(propagators, len(batch)))
                measures = measure(matrices, rotations, qubits, self.norm, precision)
                results.update({i: (m, precision) for i, m in zip(batch, measures, strict=True)})
        return [results[index] for index in range(len(requests))]

    def unreachable(self, target: Target) -> set[int]:
        """Pauli strings that no product of the Hamiltonian's terms gives, so that E_μ = 0."""
        if self.pulses.imperfections.keys() - {"clock"} and target.sequence.pulse_count:
            return set()
        rotation = target.sequence.rotation if target.keep_rotation else 0
        reached = {member ^ rotation for member in pauli.generated_group(list(self.bath.operators))}
        return set(range(1, 4**self.bath.system_qubits)) - reached

    def _rotation_to_apply(self, target: Target) -> int:
        """Ideal propagators come without the net rotation, and real ones with it."""
        has_rotation = bool(self.pulses.imperfections)
        return target.sequence.rotation if has_rotation != target.keep_rotation else 0

    def _propagators(
        self, groups: dict[Precision, list[Sequence]], log10_jtau: float, stretch: float
    ) -> Iterator[tuple[Precision, Iterator[Matrix]]]:
        def prepared(precision: Precision) -> tuple[Matrix, tuple[int, int, int]]:
            times = _times(
                self.pulses, log10_jtau, self.bath.J, (self.bath.scale, stretch), precision
            )
            return exact_sum(self.bath.scaled_terms, precision), times

        def real(sequence: Sequence, precision: Precision) -> Matrix:
            model = self.pulses if sequence.pulse_count else PulseModel()
            return timeline.real_propagator(sequence, model, *prepared(precision), precision)

        if self.pulses.imperfections:
            for precision, sequences in groups.items():
                yield precision, (real(sequence, precision) for sequence in sequences)
        else:
            generator, (tau, _, _) = prepared(max(groups))
            yield from ideal_propagators(groups, generator, tau)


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
    if (phase := (J + beta) * (duration + pulses.clock)) > limits.PHASE:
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
            timeline.gaps_and_pulses(sequence, pulses, *times, scalars.scalar_bits(precision))
        except timeline.OverlapError:
            raise timeline.OverlapError(
                f"pulses of width {pulses.width:g} overlap in {sequence.name} at τ = "
                f"{10**point / J:.6g} (log10_Jtau = {point:g}); the shortest τ that fits is "
                f"{fits:.14g} (log10_Jtau = {math.ceil(1e4 * math.log10(J * fits) - 1e-9) / 1e4:g})"
            ) from None
