"""Plots each frame's quantizer step. Needs Matplotlib. Usage: plot_quantizers.py VIDEO OUT.png"""

import sys

from matplotlib.figure import Figure

import videodeblock as vd

rows = [
    (frame.picture_type, frame.index, frame.quantization.typical_step)
    for frame in vd.decode(sys.argv[1])
    if frame.quantization
]
figure = Figure()
axes = figure.add_subplot(xlabel="Frame", ylabel="Typical step")
for kind in "IPB":
    axes.scatter([row[1] for row in rows if row[0] == kind], [row[2] for row in rows if row[0] == kind], label=kind)
axes.legend()
figure.savefig(sys.argv[2])
