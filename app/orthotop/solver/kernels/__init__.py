"""BrickKernels in C, and their compilation for the processor that runs them."""
