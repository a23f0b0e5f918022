"""The tracks beside the video: which are kept, and how each reaches the output."""
