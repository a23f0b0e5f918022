"""Reading and writing containers and stills. Nothing else uses PyAV."""
