cores: all
keep-going: true
# lincov has a lock of its own, which it can tell to be stale, and decides from the store what is due.
nolock: true
rerun-incomplete: true
rerun-triggers: mtime
# The default scheduler starts a solver, to choose among jobs that are all alike.
scheduler: greedy
