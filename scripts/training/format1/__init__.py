"""What it takes to export a checkpoint of format 1."""
