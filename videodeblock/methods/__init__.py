"""The restoration methods, and the interface that they share with plug-ins."""
