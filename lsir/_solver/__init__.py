"""`solve`, `lstsq` and `polyfit`. To follow a dense solve, read:

1. `solve`: the whole of it, from the input to the report.
2. `system`: the scaling. It builds on `passes`, which forms the residuals.
3. `kinds.dense`: the factors to try. Each other kind of matrix has a file beside it.
4. `rank`: which factor is believed, and what the rank is.
5. `iteration`: the loop. It stops at the goal that `forms` makes from the rules in `promise`.

`check` then tests the answer against A. `many` splits a stack into problems, and offers
them first to the compiled `lane`, a shortcut for easy ones.
"""
