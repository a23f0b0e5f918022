"""From the input's fields and times to the whole frames that are shown, and when."""
