"""`vnbed doctor`: what this machine can do, and what would fix the rest."""
