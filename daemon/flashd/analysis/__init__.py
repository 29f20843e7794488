"""Shot in, numbers and reasons out. Nothing here touches a file, socket, clock or database."""
