"""What a laboratory asks: how to store a qubit for a given time, on given hardware."""

from collections.abc import Iterable
from dataclasses import dataclass

from qddlab import limits, units
from qddlab.engine.experiment import check_qubits
from qddlab.errors import InputError, require, whole_number
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel
from qddlab.sequences.families import free


@dataclass(frozen=True)
class Question:
    """Times are in the unit of 1/J. Random pulse errors use the index of the bath as their seed."""

    baths: tuple[Bath, ...]
    pulses: PulseModel
    shortest_interval: float
    storage_time: float
    pulse_budget: int = limits.PULSE_BUDGET
    max_order: int = 6

    @staticmethod
    def of(
        environment: Bath | Iterable[Bath],
        shortest_interval: float | str,
        storage_time: float | str | None,
        pulse_budget: int | None,
        pulses: PulseModel | None,
        max_order: int,
    ) -> "Question":
        """From the arguments of `recommend`, each checked."""
        baths = tuple(environment) if isinstance(environment, Iterable) else (environment,)
        for bath in baths or [None]:
            require("the bath", bath, Bath, "qddlab.Bath.random(seed=0)")
        for bath in baths:
            check_qubits(free(), bath.system_qubits)
        if storage_time is None and pulse_budget is None:
            raise InputError("the task is not described; give storage_time, pulse_budget or both")
        most = limits.PULSE_BUDGET
        budget = (
            most if pulse_budget is None else whole_number("pulse_budget", pulse_budget, 1, most)
        )
        shortest = units.positive_time("the shortest interval", shortest_interval)
        storage = budget * shortest if storage_time is None else storage_time
        storage = units.positive_time("the storage time", storage)
        if storage < shortest:
            raise InputError(
                f"the storage time, {storage:g}, is below the shortest interval, "
                f"{shortest:g}; lengthen it"
            )
        order = whole_number("max_order", max_order, 1, 24)
        return Question(baths, pulses or PulseModel(), shortest, storage, budget, order)
