"""The figures in these statistics are made up, so that the shares can be worked out by hand."""

import pytest
from support import write

from sbdp_bench.logs.clocks import divide_time

STATISTICS = """
SCIP Status        : problem is solved [optimal solution found]
Total Time         :     101.00
  solving          :     {solving}
  presolving       :       4.00 (included in solving)
Presolvers         :   ExecTime  SetupTime  Calls
  probing          :       2.00       0.00      2
  linear           :       1.00       0.00     17
  root node        :          -          -      -
Constraint Timings :  TotalTime  SetupTime   Separate  Propagate     EnfoLP     EnfoPS     EnfoRelax   Check    ResProp    SB-Prop
  integral         :      40.00       0.00       0.00       0.00      40.00       0.00       0.00       0.00       0.00       0.00
  linear           :      13.00       0.00       1.00       5.00       0.00       0.00       0.00       2.00       1.00       4.00
Propagator Timings :  TotalTime  SetupTime   Presolve  Propagate    ResProp    SB-Prop
  probing          :       2.00       0.00       2.00       0.00       0.00       0.00
  a:{{b}}            :       3.00       0.00       0.00       2.00       0.00       1.00
Separators         :   ExecTime  SetupTime      Calls
  gomory           :       6.00       0.00         20
  > gomorymi       :          -          -          -
Branching Rules    :   ExecTime  SetupTime   BranchLP
  mine             :       8.00       1.00         13
  relpscost        :      32.00       0.00         13
Primal Heuristics  :   ExecTime  SetupTime      Calls
  strong branching :       1.00          -          -
  a very long name :       4.00       0.00          1
  a very long name :       0.00       2.00          1
  fracdiving       :       6.00       0.00          1
LP                 :       Time      Calls Iterations
  primal LP        :       3.00         48          0
  dual LP          :      10.00        332       9206
  barrier LP       :       0.00          0          0
  resolve instable :       2.00          1          1
  diving/probing LP:       5.00         19        258
  strong branching :      20.00         52       2003
    (at root node) :          -         24       1627
  conflict analysis:       1.00          1         10
B&B Tree           :
"""  # noqa: E501

SHARES = {
    "presolving": 3,
    "primal LP": 3,
    "dual LP": 10,
    "strong branching": 20 + 1,
    "constraint handler linear": 1 + 5 + 2,
    "constraint handler linear in strong branching": 4,
    "propagator a:{b}": 2,
    "propagator a:{b} in strong branching": 1,
    "separator gomory": 6,
    "branching rule mine": 8 + 1,
    "branching rule relpscost": 32 - 21 - 4 - 1,
    # The two heuristics share the 2 s in which their solutions were checked.
    "heuristic a very long name": 4 + 2 - 1,
    "heuristic fracdiving": 6 - 1,
}


def divide(solving, time):
    return divide_time(write("run.log", STATISTICS.format(solving=solving)), time)


def test_a_clock_inside_another_is_counted_once():
    assert divide(solving=100, time=100) == pytest.approx(SHARES)


def test_waiting_for_a_core_is_taken_out_of_all_components():
    assert divide(solving=100, time=50) == pytest.approx({k: v / 2 for k, v in SHARES.items()})


def test_time_outside_the_solve_is_given_to_no_component():
    assert divide(solving=100, time=120) == pytest.approx(SHARES)


def test_what_exceeds_the_solve_is_taken_from_those_that_call_propagation():
    total = sum(SHARES.values()) - 6.5
    halved = ("presolving", "heuristic a very long name", "heuristic fracdiving")
    expected = SHARES | {name: SHARES[name] / 2 for name in halved}
    assert divide(solving=total, time=total) == pytest.approx(expected)


@pytest.mark.parametrize("text", [None, "", "status: optimal\n"])
def test_a_log_without_statistics_has_no_components(text):
    if text is not None:
        write("run.log", text)
    assert divide_time("run.log", 1.0) is None
