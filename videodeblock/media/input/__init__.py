"""From files to numbered, timed frames."""
