"""Follows one programme of a transport stream through its tables, also where its PIDs change.

FFmpeg would take new PIDs for new streams. So they are given their predecessors' numbers in the bytes that it reads.
"""

import re
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from videodeblock.media.input.index.streams import MOST_STREAMS, SAMPLE_BYTES, StreamMap
from videodeblock.media.input.source import Source

_SYNC, _PACKET, _NULL_PID = 0x47, 188, 0x1FFF
_RUNS = {stride: re.compile(b"(?:G.{%d}){4}G" % (stride - 1), re.DOTALL) for stride in (188, 192, 204)}
_PAT, _PMT = 0, 2
_PRIVATE_DATA, _LANGUAGE = 6, 0x0A
_PRIVATE_CODECS = {0x56, 0x59, 0x6A, 0x7A, 0x7B}  # the descriptors of teletext, subtitles, AC-3, E-AC-3 and DTS
_ALIKE = {1: 2, 3: 4}  # MPEG-1's stream types, and MPEG-2's for the same decoders
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Entry(NamedTuple):
    pid: int
    kind: int
    language: bytes


class TransportSurvey:
    def __init__(self, streams: StreamMap, video_pid: int) -> None:
        self._streams, self._video = streams, video_pid
        self._rest, self._in_sync = b"", False
        self._programmes: dict[int, int] = {}  # by the PID of their table
        self._programme: int | None = None
        self._sections: dict[int, tuple[int, bytes]] = {}
        self._latest: dict[int, bytes] = {}
        self._tables: list[tuple[int, int]] = []  # the bytes that announce the programme as it is now
        self._tracks: dict[int, _Entry] = {}  # by their first PID, as last announced
        self._watched = np.zeros(_NULL_PID + 1, bool)
        self._watched[_PAT] = True
        self._seen: dict[int, int] = {}

    def observe(self, position: int, block: bytes) -> None:
        data, start, at = self._rest + block, position - len(self._rest), 0
        values, streams = np.frombuffer(data, np.uint8), self._streams
        while True:
            if not self._in_sync:
                runs = (
                    (run.search(data, at), stride) for stride, run in _RUNS.items() if streams.stride in (0, stride)
                )
                if not (found := [(match.start(), stride) for match, stride in runs if match]):
                    at = max(at, len(data) - 5 * 204)
                    break
                at, streams.stride = min(found)
                streams.syncs.append(start + at)
            places = np.arange(at, len(data) - streams.stride + 1, streams.stride)
            lost = np.flatnonzero(values[places] != _SYNC)
            places, self._in_sync = places[: lost[0]] if lost.size else places, not lost.size
            self._read_packets(data, start, places, _pids(values, places))
            at += len(places) * streams.stride
            if self._in_sync:
                break
        self._rest = data[at:]

    def _read_packets(self, data: bytes, start: int, places: np.ndarray, pids: np.ndarray) -> None:
        starts_unit = np.frombuffer(data, np.uint8)[places + 1] & 0x40 != 0
        chosen = starts_unit | self._watched[pids]
        for at, pid, is_first in zip(*(column[chosen].tolist() for column in (places, pids, starts_unit))):
            if self._watched[pid]:
                payload = at + 4 + (1 + data[at + 4] if data[at + 3] & 0x20 else 0)
                self._gather(pid, start + at, data[payload : at + _PACKET], is_first)
            elif pid not in self._seen:
                self._seen[pid] = start + at
                self._note_samples()

    def _gather(self, pid: int, position: int, payload: bytes, is_first: bool) -> None:
        if is_first and payload:
            self._sections[pid] = position, payload[1 + payload[0] :]
        elif pid in self._sections:
            self._sections[pid] = self._sections[pid][0], self._sections[pid][1] + payload
        began, section = self._sections.get(pid, (0, b""))
        if len(section) >= (length := max(3 + (int.from_bytes(section[1:3]) & 0xFFF), 12)):
            del self._sections[pid]
            section = section[:length]
            # MPEG's CRC is zlib's with all bits mirrored.
            if section != self._latest.get(pid) and zlib.crc32(section.translate(_MIRRORED)) == 0xFFFFFFFF:
                self._latest[pid] = section
                span = began, position + self._streams.stride - began
                if pid == _PAT:
                    self._read_pat(section, span)
                elif section[0] == _PMT:
                    self._read_pmt(pid, section, span)

    def _read_pat(self, section: bytes, span: tuple[int, int]) -> None:
        entries = (divmod(int.from_bytes(section[at : at + 4]), 1 << 16) for at in range(8, len(section) - 7, 4))
        self._programmes = {pid & _NULL_PID: number for number, pid in entries if number}
        self._watched[1:] = False
        self._watched[list(self._programmes)] = True
        self._tables, self._latest = [span], {_PAT: section}

    def _read_pmt(self, pid: int, section: bytes, span: tuple[int, int]) -> None:
        number, entries, streams = int.from_bytes(section[3:5]), list(_entries(section)), self._streams
        if self._programme is None:
            is_ours = any(entry.pid == self._video for entry in entries)
        elif self._programme in self._programmes.values():
            is_ours = number == self._programme
        else:  # ours has gone, as where recordings of two channels were joined
            is_ours = any(entry.kind == self._tracks[self._video].kind for entry in entries)
        if not is_ours:
            streams.foreign = sorted({*streams.foreign, *(entry.pid for entry in entries)})
            return
        self._programme, self._tables = number, [*self._tables[:1], span]
        renaming = self._continue_tracks(entries)
        if any(old in self._tracks for old in renaming):  # the table would make FFmpeg mix the tracks up
            renaming[pid] = _NULL_PID
        if renaming != (streams.renamings[-1][1] if streams.renamings else {}):
            streams.renamings.append((span[0], renaming))
        streams.own = list(self._tracks)
        self._note_samples()

    def _continue_tracks(self, entries: list[_Entry]) -> dict[int, int]:
        """Gives each entry the track of its PID, or else a vacant one of its kind, by language if it can."""
        vacant, renaming = dict(self._tracks), {}
        for likeness in (("kind", "pid"), ("kind", "language"), ("kind",)):
            for entry in entries:
                alike = (
                    track
                    for track, old in vacant.items()
                    if all(getattr(old, key) == getattr(entry, key) for key in likeness)
                )
                if entry.pid not in renaming and (track := next(alike, None)) is not None:
                    renaming[entry.pid] = track
                    del vacant[track]
        for entry in entries:
            if entry.pid not in renaming:
                unused = (pid for pid in (entry.pid, *range(_NULL_PID - 1, 0, -1)) if pid not in self._tracks)
                renaming[entry.pid] = next(unused, _NULL_PID)
                self._seen.pop(entry.pid, None)
            self._tracks[renaming[entry.pid]] = entry
        return {old: new for old, new in renaming.items() if old != new}

    def _note_samples(self) -> None:
        for track, entry in self._tracks.items():
            if entry.pid in self._seen and len(self._streams.samples) < MOST_STREAMS:
                self._streams.samples.setdefault(track, [*self._tables, (self._seen[entry.pid], SAMPLE_BYTES)])


def _entries(section: bytes) -> Iterator[_Entry]:
    at = 12 + (int.from_bytes(section[10:12]) & 0xFFF)
    while at + 5 <= len(section) - 4:
        kind, pid = _ALIKE.get(section[at], section[at]), int.from_bytes(section[at + 1 : at + 3]) & _NULL_PID
        at, end, language = at + 5, at + 5 + (int.from_bytes(section[at + 3 : at + 5]) & 0xFFF), b""
        while at + 2 <= min(end, len(section)):
            language = section[at + 2 : at + 5] if section[at] == _LANGUAGE else language
            kind = section[at] << 8 if kind == _PRIVATE_DATA and section[at] in _PRIVATE_CODECS else kind
            at += 2 + section[at + 1]
        at = end
        yield _Entry(pid, kind, language)


def _pids(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return (values[places + 1].astype(np.intp) & 0x1F) << 8 | values[places + 2]


def read_renamed(source: Source, streams: StreamMap, position: int, size: int) -> bytes:
    """The source's bytes, with each track under one PID throughout."""
    if not streams.renamings or position + size <= streams.renamings[0][0]:
        return source.read(position, size)
    start = max(position - 2, 0)  # a header may lie across either end
    values = np.frombuffer(source.read(start, position + size + 2 - start), np.uint8).copy()
    stop, syncs = start + len(values) - 2, streams.syncs
    firsts = syncs[max(bisect_right(syncs, start) - 1, 0) : bisect_right(syncs, stop)]
    runs = [
        np.arange(max(first, start + (first - start) % streams.stride), end, streams.stride)
        for first, end in zip(firsts, [*firsts[1:], stop])
    ]
    places = np.concatenate([np.empty(0, np.intp), *runs]) - start
    places = places[values[places] == _SYNC]
    pids = _pids(values, places)
    renamed = pids.copy()
    for (begin, renaming), (end, _) in zip(streams.renamings, [*streams.renamings[1:], (stop, {})]):
        for old, new in renaming.items() if begin < stop and end > start else ():
            renamed[(pids == old) & (places >= begin - start) & (places < end - start)] = new
    values[places + 1], values[places + 2] = values[places + 1] & 0xE0 | renamed >> 8, renamed & 0xFF
    return values[position - start : position - start + size].tobytes()
