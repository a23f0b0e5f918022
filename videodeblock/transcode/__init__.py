"""A job from end to end: options, chunks, resume, clusters and batches."""
