"""`error_budget`: where a scheduled circuit loses its fidelity."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qddlab.circuits import coherent
from qddlab.circuits.device import Device
from qddlab.circuits.frames import Flip, Frames
from qddlab.circuits.phases import DETUNING, KNOWN_ZZ, Key, Phases, pieces_at, pulse_costs
from qddlab.circuits.schedule import Schedule, Timed
from qddlab.errors import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAUSES = ("detuning", "crosstalk", "pulses")
# A longer train is taken in pieces of this many pulses, whose errors add.
_LONGEST_TRAIN = 512


def error_budget(circuit: Any, device: Device) -> pd.DataFrame:
    """The infidelity that the device's noise leaves, with a row for each qubit and edge in use.

    `error` is the sum of `detuning`, `crosstalk` and `pulses`; and its sum estimates the infidelity
    of the whole circuit, while that is small. `T1_floor` is what relaxation adds, whatever the
    pulses. The circuit may be padded by anyone; what is not yet timed runs as late as possible.
    """
    return _budget(Schedule.of(circuit, device), device)


def plot_budget(circuit: Any, device: Device, figure: "Figure | None" = None) -> "Figure":
    """Draw the schedule, and beside it the `error_budget`."""
    from qddlab.figures.circuit import draw_budget
    from qddlab.figures.style import new_figure

    schedule, figure = Schedule.of(circuit, device), figure or new_figure()
    rows = [
        (qubit, own.operation.name, len(own.qubits), own.start, own.end)
        for qubit, wire in schedule.wires.items()
        for own in wire
        if own.end > own.start
    ]
    gates = pd.DataFrame(rows, columns=["qubit", "name", "qubits", "start", "end"])
    gates[["start", "end"]] *= device.target.dt
    draw_budget(figure, gates, _budget(schedule, device), CAUSES)
    return figure


def total_error(budget: pd.DataFrame, column: str = "error") -> float:
    """Errors that add up to more than a little cannot take the infidelity past 1."""
    return -math.expm1(-budget[column].sum())


def _budget(schedule: Schedule, device: Device) -> pd.DataFrame:
    wires = {q: wire for q, wire in sorted(schedule.wires.items()) if any(map(_is_gate, wire))}
    phases = Phases(wires, schedule.duration, device)
    edges = [(a, b) for a, b in device.couplings if a in wires and b in wires]
    costs: dict[tuple, dict[str, float]] = defaultdict(lambda: dict.fromkeys(CAUSES, 0.0))
    for (where, cause, *_), cost in _phase_costs(schedule, phases).items():
        costs[where][cause] += cost
    rows = []
    for qubit, frames in phases.frames.items():
        costs[qubit,]["pulses"] = sum(
            _train_cost(phases, qubit, segment, flips[first : first + _LONGEST_TRAIN])
            for segment, flips in frames.trains
            for first in range(0, len(flips), _LONGEST_TRAIN)
        )
        exposure = _exposure(frames, wires[qubit]) * device.target.dt / device.T1s[qubit]
        floor = (3 - 2 * math.exp(-exposure / 2) - math.exp(-exposure)) / 4
        known = floor if device.T1s[qubit] < math.inf else math.nan
        rows.append(("qubit", qubit, None, *costs[qubit,].values(), known))
    rows += [("edge", a, b, *costs[a, b].values(), 0.0) for a, b in edges]
    table = pd.DataFrame(rows, columns=["kind", "qubit", "other", *CAUSES, "T1_floor"])
    table.insert(3, "error", table[list(CAUSES)].sum(axis=1))
    return table.astype({"other": "Int64"})


def _phase_costs(schedule: Schedule, phases: Phases) -> dict[Any, float]:
    couplings = phases.device.couplings

    def source_of(key: Key) -> tuple:
        """Its row and column, and the unknown that it is proportional to, if any."""
        where, other = key[::2] if len(key) == 4 else key[:1], key[2]
        if other == DETUNING:
            return where, "detuning", key[0]
        edge = min(key[0], other), max(key[0], other)
        return where, "crosstalk", None if other == KNOWN_ZZ or couplings[edge].is_known else edge

    amplitudes, costs = phases.amplitudes(), defaultdict[Any, float](float)
    if coherent.can_follow(schedule, phases, len(set(map(source_of, amplitudes)))):
        changes, amplitudes = coherent.deviations(schedule, phases, amplitudes, source_of)
        together: dict[Any, dict] = defaultdict(dict)
        for source, change in changes.items():
            together[source[-1]][source] = change  # type: ignore[index]
        # Rows with one unknown add as vectors, and share that cost by their own.
        for own in together.values():
            squares = {source: np.vdot(change, change).real for source, change in own.items()}
            factor = np.linalg.norm(sum(own.values())) ** 2 / (sum(squares.values()) or 1)
            costs.update({source: float(factor * square) for source, square in squares.items()})
    else:
        note(
            "the circuit's state is not followed, for its size, a parameter, a reset or an early "
            "measurement. So errors that add up over repeated steps can be well above this budget"
        )
    for key, amplitude in amplitudes.items():
        costs[source_of(key)] += amplitude**2
    return costs


def _is_gate(own: Timed) -> bool:
    return bool(own.operation.name != "barrier")


def _train_cost(phases: Phases, qubit: int, segment: int, flips: list[Flip]) -> float:
    starts, ends, axes, signs, undone = map(np.array, zip(*flips, strict=True))
    centres, device = (starts + ends) / 2, phases.device
    keys, knots, rates, _ = phases.fields(qubit, segment, starts[0], max(ends[-1], starts[0] + 1))
    places = pieces_at(knots, centres)
    totals = np.cumsum(rates * np.diff(knots), axis=1)
    reached = (totals[:, places] - rates[:, places] * (knots[places + 1] - centres)).T
    turned = np.cumsum(np.diff(reached, axis=0, prepend=reached[:1]) * signs[:, None], axis=0)
    turned[:, keys.index((qubit, segment, KNOWN_ZZ))] += undone - undone[0]
    # A pulse that meets a neighbour's feels each half of it.
    felt = rates.T[pieces_at(knots, (centres + np.array([starts, ends])) / 2)].mean(axis=0)
    costs = pulse_costs(
        turned, felt * signs[:, None], (ends - starts).mean(), device.flip_errors[qubit]
    )
    return max(float((axes @ costs @ axes.conj()).real), 0) + len(flips) * device.pulse_error


def _exposure(frames: Frames, wire: list[Timed]) -> float:
    """For how long the qubit is not known to be in |0⟩, up to a last measurement's start."""
    last = [own for own in wire if _is_gate(own)][-1]
    knots = frames.knots.clip(
        max=last.start if last.operation.name.startswith("measure") else math.inf
    )
    is_resting = frames.is_known[frames.segments] & (frames.old == 1)
    return float(np.diff(knots)[~is_resting].sum())
