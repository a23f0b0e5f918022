"""The parts of the scripts that measure."""
