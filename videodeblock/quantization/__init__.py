"""What the encoder kept: read from the stream, or estimated from the pixels."""
