"""Restores frames that another library has decoded. Usage: restore_arrays.py VIDEO OUT.png"""

import sys

import av
from PIL import Image

import videodeblock as vd

with av.open(sys.argv[1]) as container:
    arrays = (frame.to_ndarray(format="rgb24") for frame in container.decode(video=0))
    # Arrays bring no quantizers, so the block grid and the strength are estimated from the pixels.
    for frame in vd.restore((vd.Frame.from_ndarray(array, "rgb24") for array in arrays), frames=range(5, 6)):
        Image.fromarray(frame.to_ndarray("rgb24")).save(sys.argv[2])
