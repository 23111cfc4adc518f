"""iperf runs and probes, what they measure, and the verdicts on it."""
