"""Reads the levels, steps and block modes of MPEG-1 and MPEG-2 pictures, which FFmpeg does not export."""
