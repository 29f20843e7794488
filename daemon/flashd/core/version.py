"""The software version, which every result stores."""

VERSION = "0.3.0"
