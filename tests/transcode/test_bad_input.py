import os
import socket
import struct
import zlib

import av
import numpy as np
import pytest
from media_files import CLIPS, add_sound, pictures, read, run, write

import videodeblock as vd

CAT = CLIPS / "cat.mpg"


def only_sound(path):
    with av.open(str(path), "w", "matroska") as output:
        output.mux(add_sound(output, "mp2", 0.2)[1]())


def scrambled(path):
    data = bytearray(write(path, container="dvd").read_bytes())
    for at in range(0, len(data), 2048):
        data[at + 20] |= 0x10 * (data[at + 17] == 0xE0)
    path.write_bytes(data)


def huge_png(path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 20000, 20000, 8, 0, 0, 0, 0)
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n" + struct.pack(">I", 13) + header + struct.pack(">I", zlib.crc32(header)) + b"\0\0\0\0IDAT"
    )


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("gone.mpg", lambda path: None, "does not exist"),
        ("empty.mpg", lambda path: path.touch(), "is empty"),
        ("notes.txt", lambda path: path.write_text("not a film\n" * 999), "not a video"),
        ("notes.jpg", lambda path: path.write_text("not a picture"), "not a picture"),
        ("sound.mkv", only_sound, "no video stream"),
        ("VTS_01_0.IFO", lambda path: path.write_bytes(b"DVDVIDEO-VTS"), "IFO"),
        ("disc.iso", lambda path: path.write_bytes(bytes(99)), "not a video"),
        ("VIDEO_TS", lambda path: path.mkdir(), "VIDEO_TS"),
        ("locked.vob", scrambled, "scrambled"),
        ("huge.y4m", lambda path: path.write_bytes(b"YUV4MPEG2 W9000 H9000 F25:1 Ip C420jpeg\nFRAME\n"), "8192×8192"),
        ("huge.png", huge_png, "200 megapixels"),
    ],
)
def test_the_cause_is_named_and_nothing_is_left_behind(tmp_path, name, make, message):
    make(tmp_path / name)
    before = list(tmp_path.iterdir())
    with pytest.raises(vd.VideoDeblockError, match=message):
        vd.clean(tmp_path / name)
    assert list(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    "name",
    [
        "a:b.mpg",
        "100%d.mpg",
        "-dash.mpg",
        "with space's.mpg",
        "фильм 映画.mpg",
        "pipe:0",
        "http:film.mpg",
        os.fsdecode(b"\xff.mpg"),
    ],
)
def test_a_file_name_is_only_a_file_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(CAT.read_bytes())
    summary = vd.clean(name, method="none")
    assert summary.output == f"{name.removesuffix('.mpg')}.clean.mkv"
    assert len(read((tmp_path / summary.output).rename(tmp_path / "plain.mkv")).frames) == 20


def test_playlists_are_not_followed(tmp_path):
    (tmp_path / "other.mpg").write_bytes(CAT.read_bytes())
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/part.ts"
        scripts = {
            "list.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n",
            "script.mpg": "ffconcat version 1.0\nfile other.mpg\n",
        }
        for name, text in scripts.items():
            (tmp_path / name).write_text(text)
            with pytest.raises(vd.VideoDeblockError, match="not a video"):
                vd.clean(tmp_path / name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("name", "codec"),
    [("clip.ts", "mpeg2video"), ("clip.mpg", "mpeg1video"), ("clip.avi", "mpeg4"), ("clip.mkv", "libx264")],
)
def test_a_damaged_file_gives_every_frame_that_ffmpeg_can_decode(tmp_path, name, codec):
    path = write(tmp_path / name, pictures(40), codec, 3, options={"crf": "12"})
    data = np.fromfile(path, np.uint8)[:-1500]
    for at in np.random.default_rng(0).integers(len(data) // 3, len(data) - 99, 5):
        data[at : at + 12] = 0x55
    data.tofile(path)
    summary = vd.clean(path, method="fast")
    assert summary.frames == len(read(summary.output).frames) == len(read(path).frames)
    assert summary.damaged_frames and any("damaged" in note for note in summary.notes)


def test_existing_files_are_safe(tmp_path):
    path, output = write(tmp_path / "clip.mkv"), tmp_path / "out.mkv"
    original = path.read_bytes()
    output.write_text("mine")
    with pytest.raises(vd.VideoDeblockError, match="--overwrite"):
        vd.clean(path, output)
    os.link(path, tmp_path / "alias.mkv")
    for name in (path, tmp_path / "alias.mkv"):
        with pytest.raises(vd.UsageError, match="is the input"):
            vd.clean(path, name, overwrite=True)
    assert run("inspect", path, "--json", path).returncode == 2
    assert (output.read_text(), path.read_bytes()) == ("mine", original)


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("out.mkv", {"codec": "ffv1", "crf": 10}, "does not apply"),
        ("out.mkv", {"crf": 99}, "0 to 51"),
        ("out.mkv", {"codec": "gif"}, "unknown codec"),
        ("out.mp4", {"codec": "ffv1"}, "cannot hold ffv1"),
        ("out.y4m", {"codec": "h264"}, "does not apply"),
        ("out.doc", {}, "cannot write video"),
        ("out.mkv", {"deinterlace": "yes"}, "auto, single"),
        ("out.mkv", {"chunk_frames": 0}, "at least 1"),
    ],
)
def test_options_that_do_not_apply(tmp_path, output, options, message):
    with pytest.raises(vd.UsageError, match=message):
        vd.clean(CAT, tmp_path / output, **options)
