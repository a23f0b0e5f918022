"""What the stream says of its quantization."""
