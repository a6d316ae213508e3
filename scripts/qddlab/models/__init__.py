"""What acts on the qubit: a bath, and pulses as hardware plays them."""
