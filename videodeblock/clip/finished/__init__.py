"""What becomes of restored frames on their way out: deinterlacing, crop, filters, depth."""
