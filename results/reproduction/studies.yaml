# The studies of Sections 2 to 4 on the same instances. Observing is slow, so calls and the
# iteration limit are measured on the first minute of each search.
experiments: [calls, iteration-limit, solutions, ablation]
instances: quick
time_limit: 60
