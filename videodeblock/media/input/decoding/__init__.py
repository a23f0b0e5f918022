"""From the video's packets to frames with their quantization."""
