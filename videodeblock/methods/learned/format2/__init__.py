"""Models of format 2, which restore the anchors first and the frames between them from those."""
