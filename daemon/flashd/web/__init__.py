"""The HTTP API, the pages, and the routes through which the pages edit."""
