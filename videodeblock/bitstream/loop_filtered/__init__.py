"""The codecs that smooth their own block edges. No interval holds in them, so only their quantizers are read."""
