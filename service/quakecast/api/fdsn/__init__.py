"""The FDSN event service, version 1.2 of the specification."""
