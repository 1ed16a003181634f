"""The job that runs CSEP's tests on a gridded forecast."""
