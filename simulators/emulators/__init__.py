"""Instruments that answer in their own bytes. They know nothing of soil."""
