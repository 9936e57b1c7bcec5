#!/bin/bash
{% for directive in directives %}
#SBATCH {{ directive }}
{% endfor %}

# Written by sbdp-bench.
# {{ purpose }}
set -e
{% for line in setup %}
{{ line }}
{% endfor %}

# With exec, SLURM's signals reach the harness, which stops its solvers.
exec {{ command }}
