"""Writes Motion JPEG as capture cards do, with two fields in each packet."""

from fractions import Fraction

import av
from media_files import to_av

from videodeblock.media.output.encoding.compress import fixed_quantizer


def write_two_fields(path, frames, tag="MJPG"):
    """The second field is the coarser. Under the tag MJPG, FFmpeg takes the first for the bottom one."""
    with av.open(str(path), "w") as output:
        video = output.add_stream("mjpeg", 25)
        video.height, video.width, video.pix_fmt, video.codec_tag = *frames[0].shape[:2], "yuvj422p", tag
        for number, frame in enumerate(frames):
            fields = (frame[1::2], frame[::2]) if tag == "MJPG" else (frame[::2], frame[1::2])
            packet = av.Packet(_jpeg(fields[0], 3) + _jpeg(fields[1], 7))
            packet.stream, packet.pts, packet.dts, packet.time_base = video, number, number, Fraction(1, 25)
            output.mux(packet)
    return path


def _jpeg(picture, quantizer):
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.height, encoder.width, encoder.pix_fmt = *picture.shape[:2], "yuvj422p"
    encoder.time_base, encoder.options = Fraction(1, 25), fixed_quantizer(quantizer)
    return bytes(encoder.encode(to_av(picture, "yuvj422p"))[0])
