"""The work folder: one subfolder for each job that was begun for an output, with a record of what that job is."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.media.output.encoder import Encoder
from videodeblock.transcode.job import Job
from videodeblock.transcode.resume import format_1
from videodeblock.transcode.resume.store import ChunkStore, write_record
from videodeblock.version import __version__

FORMAT_VERSION = 2
_RECORD = "job.json"


def resume(
    folder: Path, clip: FileClip, job: Job, asked: dict[str, Any] | None, warn: Callable[[str], object]
) -> tuple[Job, ChunkStore]:
    """The job as an earlier run began it, with its chunks; or else this one, in a new subfolder.

    `asked` holds the options that the user gave, or is None if a script's own code has a part in the job.
    """
    identity, others = clip.input.source.identity, 0
    for path in sorted(folder.glob(f"job-*/{_RECORD}")):
        with suppress(OSError, ValueError, LookupError, TypeError):  # a damaged record is another job's
            record = json.loads(path.read_text("utf-8"))
            is_ours = (record["format"], record["input"]["identity"], record["options"]) == (
                FORMAT_VERSION,
                identity,
                asked,
            )
            if is_ours and asked is not None and _describe(begun := _as_recorded(job, record)) == record["output"]:
                store = ChunkStore(path.parent)
                if store.damaged:
                    warn(f"{store.damaged} earlier chunks were damaged or follow one that is, and are done again")
                return begun, store
        others += len(list(path.parent.glob("chunk-*.json")))

    subfolder = next(path for number in count(1) if not (path := folder / f"job-{number}").exists())
    subfolder.mkdir()
    store = ChunkStore(subfolder)
    if asked is not None:
        job = format_1.adopt(folder, clip, job, store, warn)
    if others := others + len(list(folder.glob("chunk-*.json"))) - len(store.chunks):
        warn(
            f"{others} earlier chunks are damaged, or of another input, options or encoder, and are not used; "
            "they stay until the output is whole"
        )
    record = {"format": FORMAT_VERSION, "release": __version__, "input": {"name": clip.name, "identity": identity}}
    write_record(subfolder / _RECORD, record | {"options": asked, "output": _describe(job), **_settings(job)})
    return job, store


def _describe(job: Job) -> dict[str, Any]:
    """What must be the same for new chunks to join the old."""
    video = job.encoding.video
    return {
        **{"codec": job.encoding.codec, "width": video.width, "height": video.height, "format": video.format},
        **{"first_frame": job.first, "header": Encoder(job.encoding, 1).header.hex()},
    }


def _settings(job: Job) -> dict[str, Any]:
    """What this release chose. A later one goes on with it, whatever it would choose itself."""
    finishing = {
        each.name: getattr(job.finishing, each.name) for each in fields(job.finishing) if each.name != "transform"
    }
    return {"finishing": finishing, "encoder": dict(job.encoding.options)}


def _as_recorded(job: Job, record: dict[str, Any]) -> Job:
    return job.with_settings(replace(job.finishing, **record["finishing"]), record["encoder"])
