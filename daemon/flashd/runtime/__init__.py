"""The running daemon: its pipeline, worker processes, notifications and logs."""
