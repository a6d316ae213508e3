"""Limits on size. Requests past them are refused; the manual's config page lists them."""

ORDER = 100  # of one UDD level
CONCATENATION_LEVEL = 8
INTERVALS = 1_000_000  # in a whole sequence, repeats included
INTERVAL_RATIO = 10**15  # longest over shortest interval
ANGLE_DEGREES = 3600  # of one pulse
UR_PULSES = 1000
TERM_DEGREE = 24  # the sums of `exact.series` must fit 64 bits
TERM_PULSES = 10_000
INTERMEDIATE_STEPS = 1000
SYSTEM_QUBITS = 3
DIMENSION = 512  # of system and bath together
BATH_QUBITS = 60
# For a bath too large for DIMENSION: of the system with its largest block, and of one such matrix.
BLOCK_DIMENSION, BLOCK_BYTES = 128, 8 * 2**20
PRECISION_BITS = 5000  # resolves errors down to about 1e-1480
LOG10_JTAU = (-100.0, 6.0)
PHASE = 1e18  # ‖H‖ times the total duration
GRID_POINTS = 10_000
SEEDS = 100_000
LARGEST_SEED = 2**63 - 1
PULSE_BUDGET = 100_000  # of a recommendation
DESIGN_DIMENSION = 128  # of the qubit and the bath's largest independent part
DESIGN_NOISE_PULSES = 2000  # in a design against classical noise
JOBS = 500_000
CURVE_ROWS = 50_000_000
QUADRATURE_NODES = 10**8  # for one exact infidelity
NOISE_STEPS = 1_000_000  # in one sampled history of the noise; and the range of ωT in it
SAMPLED_PULSES = 20_000  # of a candidate that needs sampling, and of a measured curve
MEASURED_POINTS = 5000  # in a fit of the noise
TEXT_BYTES = 64 * 2**20
