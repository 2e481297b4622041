"""The four algorithms of Carson and Daužickaitė: one loop, four corrections.

This folder is all that `lsir.refine` runs, and imports nothing else of lsir. Read:

1. `corrections`: one step of each algorithm.
2. `loop`: the iteration around a step, and when it ends.
3. `solvers`: the correction equations, solved with `qr` or by `krylov`.
4. `precisions` and `words`: the residuals in higher precision.
5. `rounded`: QR in 16 bits, and factors below the working precision.

`options`, `reading`, `checks` and `types` only read and check the arguments.
"""
