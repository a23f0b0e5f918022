"""DVD-Video: folders and images, their titles, and where each title's program stream lies."""

from videodeblock.media.input.dvd.disc import Disc, read_disc
from videodeblock.media.input.dvd.extent import Extent
from videodeblock.media.input.dvd.files import is_disc
from videodeblock.media.input.dvd.ifo import Track
from videodeblock.media.input.dvd.title import Title

__all__ = ["Disc", "Extent", "Title", "Track", "is_disc", "read_disc"]
