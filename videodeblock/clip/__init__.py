"""Clips: a length, and frame n when asked. Every command and function gets its frames from them."""
