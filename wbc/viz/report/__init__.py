"""The offline reports."""
