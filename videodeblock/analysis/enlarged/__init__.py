"""Enlarged copies: their first size, and the way there and back."""
