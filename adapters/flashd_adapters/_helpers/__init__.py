"""What the format modules share, and the larger parts of single formats. None of it is public."""
