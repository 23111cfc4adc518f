"""The two ends of a virtual link whose packets are spread over its paths one by one.

Neither Open vSwitch nor tc can number packets or wait for a missing one, so a process stands
between each virtual node and its switch. `spreader` and `resequencer` are its logic, without I/O.
"""
