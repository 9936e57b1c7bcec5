# The studies of Sections 2 to 4 on the same instances. Observing is slow, so each is measured on
# at most the first 30 s of a search.
experiments: [calls, iteration-limit, solutions]
instances: quick
time_limit: 30
