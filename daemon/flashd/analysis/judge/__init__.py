"""From what was found to reasons and repairs."""
