"""The two processes of a live run, and what they say to each other.

`conductor` and `launcher` run in the user's command; `worker` and `inspection` in the sandbox.
"""
