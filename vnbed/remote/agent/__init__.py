"""What runs on the other machine before vnbed does.

It is sent with each run and imported from the archive as `agent`, by whatever `python3` is there.
So it uses relative imports, the standard library, and nothing newer than Python 3.9.
"""


class UnfitError(Exception):
    """The machine cannot do the run. The message says what would fix that."""
