"""Learned fusion of the aligned neighbours and their constraint sets. docs/model-card.md describes it."""
