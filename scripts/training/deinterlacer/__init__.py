"""Trains the deinterlacer."""
