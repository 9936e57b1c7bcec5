"""Plans, records, the store, runs.csv and log import."""
