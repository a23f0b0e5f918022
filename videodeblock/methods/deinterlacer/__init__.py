"""The learned deinterlacer: a whole frame for each field. docs/deinterlacer.md says how it works."""
