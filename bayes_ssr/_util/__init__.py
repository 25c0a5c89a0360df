"""Helpers that know nothing of reliability: arrays, argument checks, safe writing and escaping."""
