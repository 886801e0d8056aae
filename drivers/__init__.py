"""Instruments and the roles that they fill. Knows no soil mechanics."""
