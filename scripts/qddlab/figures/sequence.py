"""A drawing of a sequence: its pulses in time, and the sign with which each coupling acts."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from qddlab.errors import InputError
from qddlab.figures.style import AXIS_STYLES, PAGE_WIDTH, plain
from qddlab.sequences.sequence import Sequence

_MOST_PULSES = 20_000


def draw_sequence(figure: Figure, sequence: Sequence) -> None:
    if sequence.pulse_count > _MOST_PULSES:
        raise InputError(
            f"{sequence.name} has {sequence.pulse_count:,} pulses; a drawing shows at most "
            f"{_MOST_PULSES:,}, so draw one cycle or a lower order"
        )
    rows = sequence.flat()
    times = np.cumsum([float(length) for length, _ in rows])
    lasting = np.array([bool(length) for length, _ in rows])
    figure.set_size_inches(PAGE_WIDTH, 0.8 + 1.7 * sequence.qubits)
    axes = figure.subplots(2 * sequence.qubits, sharex=True, height_ratios=[2, 3] * sequence.qubits)
    for qubit, (top, bottom) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        letters = np.array([pulse[qubit].lower() if pulse else "i" for _, pulse in rows])
        lanes = [axis for axis in "zyx" if axis in letters]
        for lane, axis in enumerate(lanes):
            top.axhline(lane, color="0.8", lw=0.5)
            top.vlines(
                times[letters == axis],
                lane,
                lane + 0.8,
                AXIS_STYLES[axis]["color"],
                lw=1.3,
            )
        top.set_yticks(np.arange(len(lanes)) + 0.4, [f"${axis.upper()}$" for axis in lanes])
        for lane, axis in enumerate("zyx"):
            # A pulse flips the sign of every coupling that it anticommutes with.
            signs = np.cumprod([1, *np.where((letters == axis) | (letters == "i"), 1, -1)])[:-1]
            color, edges, signs = AXIS_STYLES[axis]["color"], [0, *times[lasting]], signs[lasting]
            bottom.stairs(
                lane + 0.35 * signs, edges, baseline=lane, fill=True, color=color, alpha=0.2, lw=0
            )
            bottom.stairs(lane + 0.35 * signs, edges, baseline=None, color=color, lw=0.8)
        bottom.set_yticks(range(3), [rf"$\sigma^{axis}$" for axis in "zyx"])
        which = f", qubit {qubit + 1}" if sequence.qubits > 1 else ""
        top.set_ylabel(f"pulses{which}")
        bottom.set(ylabel="sign", ylim=(-0.6, 2.6))
    for ax in axes:
        ax.tick_params(left=False, bottom=ax is axes[-1])
        sns.despine(ax=ax, left=True, bottom=ax is not axes[-1])
    axes[0].set_title(f"{plain(sequence.name)}: {sequence.pulse_count} pulses")
    axes[-1].set(xlabel=r"$t / \tau$", xlim=(-0.01 * times[-1], 1.01 * times[-1]))
