"""Restores one frame to a picture. Usage: frame_to_png.py VIDEO OUT.png"""

import sys

from PIL import Image

import videodeblock as vd

for frame in vd.restore(sys.argv[1], preset="best", frames=range(13, 14)):
    Image.fromarray(frame.to_ndarray("rgb24")).save(sys.argv[2])
