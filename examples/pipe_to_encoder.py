"""Pipes restored frames into another encoder, here VP9. Usage: pipe_to_encoder.py VIDEO OUT.webm

In a shell: videodeblock clean VIDEO -o - | ffmpeg -i - OUT.webm
"""

import subprocess
import sys

import av

command = [sys.executable, "-m", "videodeblock", "clean", "-o", "-", "--", sys.argv[1]]
with (
    subprocess.Popen(command, stdout=subprocess.PIPE) as cleaner,
    av.open(cleaner.stdout, format="yuv4mpegpipe") as pipe,
    av.open(sys.argv[2], "w") as output,
):
    source = pipe.streams.video[0]
    video = output.add_stream(
        "libvpx-vp9", source.average_rate, {"crf": "24", "b": "0"}, width=source.width, height=source.height
    )
    for frame in pipe.decode(source):
        output.mux(video.encode(frame))
    output.mux(video.encode(None))
sys.exit(cleaner.returncode)
