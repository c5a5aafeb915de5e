"""The compiler's plumbing: options, cache, BLAS bindings and intrinsics. It knows nothing of the model."""
