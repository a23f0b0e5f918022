"""Where chunks are encoded: on threads, in processes or on a cluster."""
