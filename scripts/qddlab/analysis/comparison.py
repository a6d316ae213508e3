"""Order tables of named sequences."""

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from qddlab.analysis.fits import FitRule, fit_slopes
from qddlab.sequences.sequence import Sequence


def order_table(
    curves: pd.DataFrame,
    sequences: Mapping[str, Sequence],
    rule: FitRule,
    ideal_pulses: bool = True,
) -> pd.DataFrame:
    """One row for each (sequence, measure), fitted to the mean over seeds."""
    fits = fit_slopes(curves, sequences, by=["sequence"], **asdict(rule), ideal_pulses=ideal_pulses)
    fits.insert(1, "pulses", [sequences[name].pulse_count for name in fits["sequence"]])
    fits.insert(2, "duration", [sequences[name].duration for name in fits["sequence"]])
    return fits
