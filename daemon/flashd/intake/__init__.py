"""Taking records in from folders and ZeroMQ, as far as the spool on disk."""
