"""Scenarios: what to embed, with which algorithm, and how to run it live."""
