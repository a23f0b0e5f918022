from .api import clean, decode, open, restore, restore_image
from .clip.view import Clip
from .core.errors import PluginWarning, UsageError, VideoDeblockError
from .core.frame import Frame
from .core.quantization import Quantization
from .engine.method import Method
from .engine.window import Window
from .evaluate.comparison import compare
from .evaluate.inspecting.inspection import inspect
from .evaluate.results import Comparison
from .methods.registry import make_method
from .transcode.summary import Progress, Summary
from .version import __version__

__all__ = [
    "Clip",
    "Comparison",
    "Frame",
    "Method",
    "PluginWarning",
    "Progress",
    "Quantization",
    "Summary",
    "UsageError",
    "VideoDeblockError",
    "Window",
    "__version__",
    "clean",
    "compare",
    "decode",
    "inspect",
    "make_method",
    "open",
    "restore",
    "restore_image",
]
