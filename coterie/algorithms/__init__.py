"""The papers' methods: pure functions and compiled kernels, with no I/O, clock or settings."""
