"""What the adaptive loop refines for: one frequency, a band of frequencies, or modes."""
