"""Projects a frame's luma onto the next frame's MCKF sets. Usage: project_by_hand.py VIDEO OUT.png"""

import sys

from PIL import Image

import videodeblock as vd

window = vd.Window.of(vd.decode(sys.argv[1], frames=range(11, 13)), centre=0)
luma, *chroma = window.picture.planes

sets = window.align(+1).mckf_sets(component=0, mad_limit=4)
projected = sets.project(luma)
print(f"{sets.accepted.mean():.0%} of the blocks define sets; pixels moved by up to {abs(projected - luma).max():.1f}")

Image.fromarray(window.picture.to_frame((projected, *chroma)).to_ndarray("rgb24")).save(sys.argv[2])
