"""What is asked of the emulator's outputs. Integrals over shared nodes make a `Posterior` of the goals."""
