"""Frames, their quantization, pixel formats, colour and errors."""
