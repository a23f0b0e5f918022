"""FFmpeg's filters and scaler, on our frames."""
