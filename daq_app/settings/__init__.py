"""Rig files, specimen files and scripts: read, checked, and joined into a plan."""
