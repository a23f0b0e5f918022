"""The runtime of staged models, which restore the anchors first and the frames between them from those."""
