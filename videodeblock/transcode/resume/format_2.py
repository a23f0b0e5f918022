"""Reads the record of a work folder of format 2, whose files are laid out as today's."""

from dataclasses import asdict, replace
from typing import Any

from videodeblock.analysis.scan.cadence import TELECINE
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.clip.finished.scan.choice import FILM_RATE, choose_scan
from videodeblock.clip.values import AUTO
from videodeblock.transcode.planning.plan import Plan


def is_same_job(recorded: dict[str, Any], options: dict[str, Any]) -> bool:
    """`off` was the default then, and `limited_range` tells of the profile `device` too."""
    theirs = {name: value for name, value in recorded.items() if name != "text_subtitles_only"}
    return theirs == {name: value for name, value in options.items() if name != "off"}


def finishing(recorded: dict[str, Any], clip: FileClip) -> Finishing:
    """With the frame rate that it had: its `auto` gave video one frame for two fields, as `film` does."""
    recorded, mode = dict(recorded), recorded["deinterlace"]
    is_film = recorded.pop("film_clock")
    own = Finishing(**asdict(choose_scan(clip, mode, None)) | recorded)
    return replace(
        own,
        deinterlace="film" if mode == AUTO else mode,
        cadence=TELECINE if mode == "film" else own.cadence,
        soft_rate=own.soft_rate if is_film or mode in (AUTO, "film") else None,
        constant_rate=str(FILM_RATE) if is_film else None,
    )


def has_changed(plan: Plan) -> bool:
    """Its graphs began anew in each chunk, and saw the stored picture and both halves of it, whose field order they
    never changed."""
    own, is_turned = plan.finishing, any(plan.source.orientation)
    swaps_fields = plan.video.field_order not in (None, plan.source.field_order)
    if own.vf:
        return plan.remembers or is_turned or own.side_by_side or swaps_fields
    return is_turned and own.side_by_side
