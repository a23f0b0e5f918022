import os
import shutil
import signal
import sys
import zlib

import av
import numpy as np
import pytest
from media_files import add_sound, pictures, read, read_sound, same_pixels, write

import videodeblock as vd
from videodeblock.media.input.index.scan import Scan
from videodeblock.media.input.index.transport import _MIRRORED
from videodeblock.media.input.source import Source

SMALL = 64, 48


def clean(source, folder, **options):
    summary = vd.clean(source, folder / "out.mkv", method="none", codec="ffv1", overwrite=True, **options)
    return read(summary.output), summary


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


def length_of(path):
    with vd.open(path) as clip:
        return len(clip)


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache folder by XDG_CACHE_HOME")
def test_the_cache_spares_the_scan_and_costs_only_time_when_it_fails(tmp_path, cache, monkeypatch):
    scans, steps = [], Scan.steps
    monkeypatch.setattr(Scan, "steps", lambda scan: scans.append(1) or steps(scan))
    path = write(tmp_path / "clip.mkv", pictures(90, SMALL), sound="mp2")
    early = list(vd.decode(path, frames="0:2"))
    assert same_pixels(vd.decode(path, frames="0:2"), early) and len(scans) == 1
    assert (length_of(path), length_of(path), len(scans)) == (90, 90, 2)

    [stored] = cache.rglob("*.zip")
    whole = stored.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:-900] + bytes(8 * [7]) + whole[-892:]):
        stored.write_bytes(damaged)
        assert length_of(path) == 90
    assert len(scans) == 5

    status = path.stat()
    write(path, pictures(80, SMALL), sound="mp2")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    shutil.rmtree(cache), cache.write_text("no folder")
    assert length_of(path) == 80


@pytest.mark.parametrize("suffix", [".vob", ".ts", ".mkv"])
def test_an_excerpt_reads_only_what_it_needs_and_keeps_its_sound(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("videodeblock.media.input.video_input._RUN_IN", 2)
    path = write(tmp_path / f"clip{suffix}", pictures(1500, SMALL), q=1, sound="mp2")
    whole, steps, scanned = clean(path, tmp_path)[0], Scan.steps, []
    monkeypatch.setattr(Scan, "steps", lambda scan: (scanned.append(1) for _ in steps(scan)))
    part, _ = clean(shutil.copy(path, tmp_path / f"copy{suffix}"), tmp_path, start=12, duration=1)
    assert part.pixels == whole.pixels[300:325] and 325 < len(scanned) < 1200
    times, sound = zip(*whole.packets[1])
    first = np.searchsorted(times, whole.times[300] - 1e-4)
    assert [data for _, data in part.packets[1]] == list(sound[first : first + len(part.packets[1])])
    assert len(part.packets[1]) > 40 and part.packets[1][0][0] == pytest.approx(
        times[first] - whole.times[300], abs=0.002
    )


@pytest.mark.parametrize(("suffix", "codec"), [(".vob", "ac3"), (".mpg", "ac3"), (".mpg", "mp2"), (".ts", "ac3")])
def test_sound_that_starts_late_is_kept(tmp_path, suffix, codec):
    def late(output, _):
        return add_sound(output, codec, 2, 15)[1]

    path = write(tmp_path / f"clip{suffix}", pictures(500, SMALL), q=1, sound="mp2", prepare=late)
    with av.open(str(path)) as container:
        assert sum(bool(each.sample_rate) for each in container.streams.audio) == 1
    after, summary = clean(path, tmp_path)
    times = [time - after.times[0] for time, _ in after.packets[2]]
    assert (times[0], times[-1]) == pytest.approx((15, 17), abs=0.06) and summary.notes == ("nothing was changed",)
    assert len(clean(path, tmp_path, duration=1)[0].streams) == 2


def recording(path, count, start, sound_first=False, **settings):
    with av.open(str(path), "w", container_options=settings) as output:
        sound = add_sound(output, "mp2", count / 25, start / 25)[1] if sound_first else None
        video = output.add_stream("mpeg2video", 25, {"g": "6", "bf": "2"}, width=64, height=48)
        packets = (sound or add_sound(output, "mp2", count / 25, start / 25)[1])()
        for number, picture in enumerate([*pictures(count, SMALL), None]):
            frame = None if picture is None else av.VideoFrame.from_ndarray(picture, "rgb24")
            if frame:
                frame.pts = start + number
            packets += video.encode(frame)
        output.mux(sorted(packets, key=lambda packet: packet.dts * float(packet.time_base)))
    return path


@pytest.mark.parametrize(
    "change",
    [
        {"mpegts_start_pid": "512", "tables_version": "1"},
        {"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "4352", "mpegts_service_id": "7"},
        {"sound_first": True},
    ],
)
def test_a_recording_goes_on_where_its_pids_change(tmp_path, change):
    parts = [recording(tmp_path / "1.ts", 30, 0), recording(tmp_path / "2.ts", 60, 0, **change)]
    after, _ = clean(parts, tmp_path, join=True)
    assert after.pixels == read(parts[0]).pixels + read(parts[1]).pixels
    assert len(after.streams) == 2 and len(read_sound(tmp_path / "out.mkv")[0]) > 3.5 * 48000
    with vd.open(parts) as clip:
        assert clip[80].planes[0].tobytes() == after.lumas[80].tobytes()


def test_parts_of_different_kinds_are_refused(tmp_path):
    first = write(tmp_path / "1.ts", sound="mp2")
    for other in (write(tmp_path / "2.mpg"), write(tmp_path / "2.mkv"), write(tmp_path / "2.ts", codec="libx264")):
        with pytest.raises(vd.UsageError, match=f"cannot be joined.*{other.name}"):
            clean([first, other], tmp_path, join=True)


def test_a_programme_keeps_its_own_sound(tmp_path):
    """Two transport streams, with one table of both programmes, are shuffled into one."""

    settings = {"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "4097", "mpegts_service_id": "2"}
    parts = [recording(tmp_path / "1.ts", 20, 0), recording(tmp_path / "2.ts", 40, 0, **settings)]
    table = bytes.fromhex("00b011 0001 c1 0000 0001f000 0002f001")
    table += (zlib.crc32(table.translate(_MIRRORED)) ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_MIRRORED)
    rows = [np.fromfile(part, np.uint8).reshape(-1, 188) for part in parts]
    mixed = np.concatenate(rows)[np.argsort(np.concatenate([np.arange(len(each)) for each in rows]), kind="stable")]
    mixed[(mixed[:, 1] == 0x40) & (mixed[:, 2] == 0), 5 : 5 + len(table)] = list(table)
    mixed.tofile(tmp_path / "both.ts")
    for stream, part in ((0, parts[0]), (2, parts[1])):
        after, summary = clean(tmp_path / "both.ts", tmp_path, stream=stream)
        assert (len(after.streams), len(after.packets[1])) == (2, len(read(part).packets[1]))
        assert any("another programme" in note for note in summary.notes)


@pytest.mark.parametrize("name", ["clip.mkv", "clip.avi", "clip.flv", "clip.mpg"])
def test_a_file_that_is_cut_short_is_named(tmp_path, name):
    codec, sound = ("flv", None) if "flv" in name else ("mpeg2video", "mp2")
    path = write(tmp_path / name, pictures(100), codec, 2, sound=sound)
    assert not any("cut short" in note for note in clean(path, tmp_path)[1].notes)
    os.truncate(path, path.stat().st_size // 2)
    after, summary = clean(path, tmp_path)
    assert len(after.frames) == len(read(path).frames) and any("cut short" in note for note in summary.notes)


def test_each_track_of_a_cut_mp4_is_read_as_far_as_it_goes(tmp_path):
    """Most of the sound lay behind all of the picture, and is gone."""
    whole, path = write(tmp_path / "whole.mp4", pictures(75, SMALL), "mpeg4", sound="aac"), tmp_path / "cut.mp4"
    data = bytearray(whole.read_bytes())
    table = data.rindex(b"stco") + 12
    np.frombuffer(data, ">u4", int.from_bytes(data[table - 4 : table]), table)[5:] += len(data)
    path.write_bytes(data)
    assert len(read(path).frames) < 50
    after, summary = clean(path, tmp_path)
    assert after.pixels == read(whole).pixels and any("cut short" in note for note in summary.notes)


def test_an_input_that_is_replaced_does_no_harm_and_one_that_shrinks_ends_the_job(tmp_path):
    path, other = (
        write(tmp_path / name, pictures(count), q=1, sound="mp2") for name, count in (("a.mpg", 200), ("b.mpg", 9))
    )
    copy, expected = shutil.copy(path, tmp_path / "c.mpg"), clean(path, tmp_path)[0]
    after, _ = clean(path, tmp_path, progress=lambda _: other.exists() and other.replace(path))
    assert (after.pixels, after.packets) == (expected.pixels, expected.packets)
    with pytest.raises(vd.VideoDeblockError, match="became shorter"):
        vd.clean(copy, tmp_path / "new.mkv", method="none", progress=lambda _: os.truncate(copy, 200_000))
    assert not (tmp_path / "new.mkv").exists()


def test_ctrl_c_within_a_read_is_not_lost(tmp_path, monkeypatch):
    path, read_bytes = write(tmp_path / "clip.mpg", pictures(200), q=1), Source.read
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with vd.open(path) as clip:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Source, "read", lambda *given: signal.raise_signal(signal.SIGINT) or read_bytes(*given))
            len(clip)
        assert len(clip) == 200
    signal.signal(signal.SIGINT, previous)
