"""Reads the levels, steps and block modes of MPEG-4 part 2, H.263 and Sorenson Spark, which FFmpeg does not export."""
