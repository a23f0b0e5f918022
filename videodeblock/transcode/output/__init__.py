"""The kinds of output, and the remarks on what each keeps."""
