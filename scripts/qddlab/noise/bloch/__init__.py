"""The general methods: following the Bloch vector through every gap and pulse."""
