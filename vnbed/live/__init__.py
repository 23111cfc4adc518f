"""Carries events out on an emulated network, and measures what the tenants get."""
