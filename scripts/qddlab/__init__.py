"""Measure how well dynamical decoupling protects a qubit. The names here are the public API."""

from qddlab.errors import InputError
from qddlab.physics.bath import Bath
from qddlab.physics.curves import error_curve, intermediate_errors
from qddlab.physics.exact import exact_orders
from qddlab.physics.families import cdd, cpmg, cudd, free, hahn, nudd, qdd, udd, xy4, xy8
from qddlab.physics.pulses import PulseModel
from qddlab.physics.sequence import Sequence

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
