"""Runs a test: instruments, limits, protocol and record, in a process of its own."""
