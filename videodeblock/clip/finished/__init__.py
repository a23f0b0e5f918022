"""The stages after restoring, in their order: deinterlaced, cropped, filtered and grained."""
