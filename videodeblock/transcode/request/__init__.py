"""What the user asked for, from its spelling to its settled form."""
