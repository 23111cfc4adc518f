"""The error for a machine that cannot build or keep the network."""


class MachineError(RuntimeError):
    """A tool is missing or died, a privilege is lacking, or the kernel refused something."""
