"""Measure how well dynamical decoupling protects a qubit. The names here are the public API."""

from qddlab.engine.curves import error_curve, intermediate_errors
from qddlab.errors import InputError
from qddlab.exact.orders import exact_orders
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel
from qddlab.sequences.families import cdd, cpmg, cudd, free, hahn, nudd, qdd, udd, xy4, xy8
from qddlab.sequences.sequence import Sequence

__version__ = "0.1.0"
__all__ = [
    "Bath",
    "InputError",
    "PulseModel",
    "Sequence",
    "cdd",
    "cpmg",
    "cudd",
    "error_curve",
    "exact_orders",
    "free",
    "hahn",
    "intermediate_errors",
    "nudd",
    "qdd",
    "udd",
    "xy4",
    "xy8",
]
