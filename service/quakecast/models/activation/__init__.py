"""The activation model."""
