"""What will be done to one video, and why."""
