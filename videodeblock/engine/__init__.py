"""What methods work with: the window of frames, its motion and its sets."""
