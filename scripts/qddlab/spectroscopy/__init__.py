"""From measured decay curves to the spectrum of the noise, and on to predictions."""
