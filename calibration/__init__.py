"""Raw signals to corrected stresses and strains. Pure functions, no I/O."""
