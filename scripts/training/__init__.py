"""The parts of train.py: scenes, encoders, samples, networks and export."""
