"""How well to encode: by what cleaning won, and by what the source took."""
