"""From frames to packets that depend on no container."""
