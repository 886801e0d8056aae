"""Reads other systems' logs into records."""
