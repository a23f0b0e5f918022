"""What lets a job stop and go on: its chunks, and the work folder that keeps them."""
