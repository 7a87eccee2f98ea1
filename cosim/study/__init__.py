"""Many runs of one scenario: comparisons and sweeps, each run in a process that may crash."""
