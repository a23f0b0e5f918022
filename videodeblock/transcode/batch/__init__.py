"""Many inputs in one command, and what outputs are called."""
