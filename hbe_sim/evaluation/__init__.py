"""Metrics, SNR curves, comparisons, sweeps and reports."""
