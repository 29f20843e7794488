"""The running daemon: its pipeline, worker process, outlets and logs."""
