"""What sequences are made of: Pauli strings, pulses, and exact lengths of time."""
