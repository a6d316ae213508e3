"""What acts on the qubit: a bath or classical noise, and pulses as hardware plays them."""
