"""No recorded benchmark loses by more than the README's table "Where it loses" says."""

import re
from pathlib import Path

from lsir import study

README = Path(__file__).parents[1] / "README.md"
PEERS = "numpy", "pinv", "lsmr", "lsqr", "dask lstsq"
# For some words from each row of the table, the recorded cases that it covers. The first counts.
COVERS = {
    "only to rounding": r"a third of another",
    "Sparse": r"sparse|network|pair",
    "Leverages": r"leverages|the same, κ = 1e5|sine features",
    "Exactly deficient": r"doubled|Hilbert|Gaussian|\d00 columns in b|1,200, standard errors",
    "without Numba": r"no Numba|empty cache",
    "Small, such as": r"100×5|5×100|complex|lstsq, 500×500|verify",
}


def recorded_times():
    """The name of each case that has a peer, and our time over the peer's."""
    speed, large = study.benchmark_record("speed"), study.benchmark_record("large")
    cases = [(part, speed[part]) for part in ("large", "fortran", "ill_conditioned", "memory")]
    cases += [("verify", speed["verify"]), ("network", [large["network"]]), ("dask", large["dask"])]
    rows = [(part, case["solvers"]) for part, some in cases for case in some]
    for part in "everyday", "hard", "cliffs", "sparse", "tenfold":
        rows += speed[part].items()
    for name, solvers in rows:
        peer, theirs = next(iter(solvers.items()))
        for solver, ours in solvers.items():
            if peer in PEERS and solver.startswith(("lsir", "verify")):
                yield f"{name}: {solver}", ours["seconds"] / theirs["seconds"]
    for state, run in speed["first_call"].items():
        yield state, 1 / run["speedup"]
    for pair in large["pairs"]:
        for run in pair["runs"]:
            yield f"pair: {pair['problem']}", run["seconds"] / run["lsmr_seconds"]


def test_each_row_of_the_table_is_the_worst_recorded_case_rounded_up():
    section = README.read_text("utf-8").partition("### Where it loses")[2].partition("\n## ")[0]
    table = dict(re.findall(r"^\| (.*) \| (\d+) \|$", section, re.MULTILINE))
    worst = dict.fromkeys(COVERS, 0)
    for name, ratio in recorded_times():
        if ratio > 1:
            row = next((row for row, cases in COVERS.items() if re.search(cases, name)), None)
            assert row, f"the table does not mention {name}, which takes {ratio:.1f} times as long"
            worst[row] = max(worst[row], ratio)

    assert len(table) == len(COVERS)
    for words, ratio in worst.items():
        (stated,) = (int(time) for problem, time in table.items() if words in problem)
        assert 0.8 * stated - 1 < ratio <= stated, words
