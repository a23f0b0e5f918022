"""Motion between frames: estimating it, trusting it and warping by it."""
