"""T2: the first time at which a state has lost its coherence, however briefly."""
