"""The exact method: noise on one axis and ideal π pulses leave only a Gaussian phase."""
