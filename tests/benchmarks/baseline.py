"""The speed baseline: what a careful user would write with python-flint and SciPy.

One `acb_mat.exp` per distinct interval, one product per interval and per pulse. It is told the bits
that each point needs (the smallest error's, plus 45), and uses SciPy where all errors exceed 1e-4.
"""

import math

import flint
import numpy as np
import scipy.linalg

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def qdd_product(n1, n2, ratio, evolve, pulse_x, pulse_z, times):
    known = {}
    u = None
    for j in range(n2 + 1):
        for k in range(n1 + 1):
            key = min(j, n2 - j), min(k, n1 - k)
            if key not in known:
                known[key] = evolve(ratio(key[0], n2) * ratio(key[1], n1))
            u = known[key] if u is None else times(known[key], u)
            if k < n1 or n1 % 2:
                u = times(pulse_z, u)
        if j < n2 or n2 % 2:
            u = times(pulse_x, u)
    return u


def baseline_point(n1, n2, bath, log10_jtau, smallest_log10_error):
    """log10 of E_x, E_y, E_z."""
    d = bath.dimension
    terms = [np.kron(s, bath.operators[i]) for i, s in enumerate([np.eye(2), X, Y, Z])]
    pulses = [np.kron(s, np.eye(d)) for s in (X, Z)]
    if smallest_log10_error > -4:
        h = sum(terms) * 10.0**log10_jtau / bath.J

        def ratio(j, n):
            return math.sin((2 * j + 1) * math.pi / (2 * n + 2)) / math.sin(math.pi / (2 * n + 2))

        u = qdd_product(n1, n2, ratio, lambda s: scipy.linalg.expm(-1j * s * h), *pulses, np.matmul)
        return _errors(u.tolist(), d)

    with flint.ctx.workprec(math.ceil(-smallest_log10_error * math.log2(10)) + 45):
        first, *rest = (flint.acb_mat(term.tolist()) for term in terms)
        h = sum(rest, first) * flint.acb(0, -1) * (flint.arb(10) ** log10_jtau / bath.J)

        def ratio(j, n):
            sin_pi = flint.arb.sin_pi_fmpq
            return sin_pi(flint.fmpq(2 * j + 1, 2 * n + 2)) / sin_pi(flint.fmpq(1, 2 * n + 2))

        pulses = [flint.acb_mat(pulse.tolist()) for pulse in pulses]
        u = qdd_product(n1, n2, ratio, lambda s: (h * s).exp(), *pulses, lambda a, b: a * b)
        return _errors(u.tolist(), d)


def _errors(u, d):
    cells = [(i, j) for i in range(d) for j in range(d)]
    traces = (
        [u[i][d + j] + u[d + i][j] for i, j in cells],
        [u[i][d + j] - u[d + i][j] for i, j in cells],
        [u[i][j] - u[d + i][d + j] for i, j in cells],
    )
    return [math.log10(math.hypot(*(abs(complex(z)) for z in trace))) for trace in traces]
