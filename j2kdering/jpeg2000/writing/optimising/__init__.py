"""Our own lossy coder, which chooses each quantisation index by rate and distortion."""
