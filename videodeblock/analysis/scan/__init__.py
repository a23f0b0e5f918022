"""The scan, as the pixels show it: which fields belong together, and in what order they come."""
