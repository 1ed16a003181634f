"""The Celery worker and scheduler."""
