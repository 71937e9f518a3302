"""Shrinks the code for a board whose heap or file system cannot hold it as it is written."""
