# Loads by itself and overrides --profile key by key, so resources don't belong here.
scheduler: greedy  # the default starts a solver for every decision
rerun-incomplete: true
