"""The training of the `learned` method's stages."""
