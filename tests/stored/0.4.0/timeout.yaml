# The limit ends these runs before they have a solution or a bound.
instances: lights-out-9
time_limit: 0.001
heuristics: off
variants:
  default:
