"""`vnbed run --on`: a run on another machine, over SSH."""
