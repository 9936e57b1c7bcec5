import json
from pathlib import Path

from support import invoke, run, words

from sbdp_bench.exchange.runs_csv import format_runs


def test_a_sweep_is_ranked_and_near_misses_cannot_be_told_from_the_best():
    nodes = {"0": lambda i: 900, "1": lambda i: 500, "2": lambda i: 480 + 50 * (i % 2)}
    runs = [run(f"i{i}", nodes=1000) for i in range(12)] + [
        run(f"i{i}", f"t:k={k}", nodes=count(i), sweep=json.dumps(["t", {"a/k": k}]))
        for k, count in nodes.items()
        for i in range(12)
    ]
    Path("runs.csv").write_text(format_runs(runs))
    said = words(invoke("report", "runs.csv", "--measure", "nodes").stdout)
    # Six pairs, each with the least p of twelve instances.
    p = f"{6 * 2 / 2**12:.3f}"
    assert (
        "1 t:k=1 500.0 - - best 2 t:k=2 504.5 1.01 1.000 cannot be told from the best "
        f"3 t:k=0 900.0 1.80 {p} worse 4 plain 1000.0 2.00 {p} worse"
    ) in said
    assert "The best of many looks better than it is" in said
    assert "a/k" in Path("report/figures/e-t-nodes-sweep.svg").read_text()
