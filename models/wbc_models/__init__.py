"""Bundled robots and the scenarios that use them."""
