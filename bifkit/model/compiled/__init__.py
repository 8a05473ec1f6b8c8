"""Machine code: a model's functions, and the kernels that call them."""
