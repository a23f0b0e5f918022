"""What the pixels say: the block grid, the strength of compression, the cadence."""
