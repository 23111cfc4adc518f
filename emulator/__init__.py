"""The Mininet network, its private Open vSwitch and its tc reservations."""
