"""Classical Gaussian noise, H = ½ Σ b_μ(t) σ^μ: spectra in, coherence out."""
