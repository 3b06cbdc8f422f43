"""The version, which results record. Raise it when a seed gives other numbers: checkpoints and clusters rely on it."""

VERSION = "0.2.0"
