"""Inputs and outputs as files: their names, their guards, and batches of them."""
