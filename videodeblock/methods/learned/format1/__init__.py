"""Models of format 1, which treat every frame alike and each plane by itself."""
