"""The job life cycle, and what each type of job does."""
