"""Jobs: their plan, threads, chunks, resume and clusters."""
