"""Multi-precision and modular arithmetic. Nothing here knows any physics."""
