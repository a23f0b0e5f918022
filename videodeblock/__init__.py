"""Removes blocking, ringing and mosquito noise from compressed video. docs/python.md is the reference."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that `videodeblock --help` does not wait for NumPy or PyAV.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
