"""Messages and sockets, for both ends of the wire."""
