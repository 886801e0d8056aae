"""The simulated laboratory. It works forwards, from true stress to bytes on a wire."""
