"""Keeps only as much of a method's change as can be expected to gain. docs/methods.md describes it."""
