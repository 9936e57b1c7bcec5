# The whole paper: 3 experiments x 168 instances x 2 variants x 4 permutations = 4,032 runs.
experiments: [sandbox, default, hybrid]
instances: mmm # the names in instances.txt

# With --slurm, your site's settings go here or on the command line:
# slurm:
#   partition: batch
#   exclusive: true
