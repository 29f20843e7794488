"""One zip with all that a job's results rest on, as an RO-Crate. docs/handover.md describes its files."""
