"""The software version, which every result stores."""

VERSION = "0.4.0"
