"""Makes the README's before-and-after picture from clips/."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import videodeblock as vd

ROOT = Path(__file__).parent.parent
CLIP, FRAME, CROP, ZOOM = ROOT / "clips" / "astronaut.mpg", range(14, 15), np.s_[24:168, 56:200], 3


def main() -> None:
    halves = []
    for label, frames in (("Decoded", vd.decode(CLIP, frames=FRAME)), ("Cleaned", vd.restore(CLIP, frames=FRAME))):
        half = Image.fromarray(next(frames).to_ndarray("rgb24")[CROP].repeat(ZOOM, axis=0).repeat(ZOOM, axis=1))
        ImageDraw.Draw(half).text((10, 8), label, "white", font_size=20, stroke_width=2, stroke_fill="black")
        halves.append(np.array(half))
    Image.fromarray(np.hstack([halves[0], np.full_like(halves[0][:, :6], 255), halves[1]])).save(
        ROOT / "docs" / "before-after.png", optimize=True
    )


if __name__ == "__main__":
    main()
