"""Calibrates sensors and rigs, and writes what is found into the rig file."""
