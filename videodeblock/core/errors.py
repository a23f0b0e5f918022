"""The errors and the warning that the library raises."""


class VideoDeblockError(Exception):
    """A job cannot be done. The message names the cause."""


class UsageError(VideoDeblockError, ValueError):
    """An option is unknown, out of range or does not apply."""


class PluginWarning(UserWarning):
    """An installed plug-in could not be loaded."""
