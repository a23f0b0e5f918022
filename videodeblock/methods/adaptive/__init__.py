"""Two stages: AC coefficients move to their centroids, then regions are filtered according to their detail."""

from dataclasses import dataclass

import numpy as np

from videodeblock.engine.method import PlaneMethod, option
from videodeblock.engine.noise import noise_steps
from videodeblock.engine.picture import Picture
from videodeblock.methods.adaptive.centroids import DISTRIBUTIONS, centroid_shifts
from videodeblock.methods.adaptive.filtering import filter_regions
from videodeblock.simd.block_dct import block_idct, per_pixel

_FULL_EFFECT_STEP = 30.0


@dataclass(frozen=True)
class Adaptive(PlaneMethod):
    """Moves AC coefficients to their centroids, then filters with kernels shaped by the local gradients."""

    stages: str = option("both", "which to run", choices=("both", "dct", "spatial"))
    distribution: str = option("cauchy", "of the AC coefficients", choices=DISTRIBUTIONS)
    threshold: float = option(60.0, "T: a squared gradient above it marks high detail")
    sigma: float = option(0.305, "σ of the shaped kernel", low=0.1)
    attenuation: float = option(12.0, "μ: the larger, the less the kernel moves away from edges", low=0.01)
    smooth_sigma: float = option(1.0, "σ of the Gaussian for low detail", low=0.1, high=10)

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        if self.stages != "spatial":
            known = picture.sets[component].quantization
            plane = plane + block_idct(
                centroid_shifts(known, picture.quantization.dead_zones, self.distribution), known.modes
            )
        if self.stages != "dct":
            settings = self.threshold, self.sigma, self.attenuation, self.smooth_sigma
            filtered = picture.by_field(lambda field: filter_regions(field, *settings), plane)
            # The paper's filter is meant for coarse JPEG. Blocks with less noise take less of it.
            share = np.minimum(noise_steps(picture, component) / _FULL_EFFECT_STEP, 1) ** 1.5
            plane = plane + per_pixel(share) * (filtered - plane)
        return plane
