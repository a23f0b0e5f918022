"""What the networks learn from: uncompressed scenes, and the streams that they become."""
